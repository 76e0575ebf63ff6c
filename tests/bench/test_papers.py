"""The benchmark files cover the papers."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import get_args

import pytest

from eegbench.bench.config.benchmarks import Metric
from eegbench.bench.config.profiles import PAPER, SMOKE
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import AS_ASKED, Selection
from eegbench.bench.request import Request
from eegbench.bench.run import run
from eegbench.methods.registry import all_cards
from eegbench.protocols.audit import FLAGS, audit
from eegbench.report.leaderboard import write_report
from eegbench.report.published import KEY_COLUMNS, Counterparts, all_published, published
from eegbench.report.rows import rows
from eegbench.results.cells import FACTS, Cell, read_cells
from eegbench.results.records import Figure

PAPERS = ["etst", "clt", "gct-eegnet", "gc-vase", "mcl-swt"]


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    """The whole smoke run. CI names the store that `make bench` filled, and so does it once."""
    out = Path(os.environ.get("SMOKE_STORE") or tmp_path_factory.mktemp("smoke"))
    assert run(Request(profile="smoke", out=out, device="cpu")).failed == []
    return out, read_cells(out)


@pytest.fixture(scope="module")
def plan():
    """The plan of the papers' tables under smoke. It needs no fit."""
    return planned(PAPERS, SMOKE)


def printed_numbers():
    return {
        key: float(found.value)
        for key, found in all_published().items()
        if not found.note.startswith("quoted") and key[2] != "labram"
    }


def test_every_published_number_has_a_planned_cell(plan):
    ours = {}
    for record in plan.records:
        place, cell = record.place, Cell(record, {}, 0, [], {}, {})
        for metric in record.layout.metrics or get_args(Metric):
            if record.state == "planned" and (found := published(cell, metric)):
                row = place.model_dump() | {"metric": metric}
                ours[place.benchmark, *(row[name] for name in KEY_COLUMNS[1:])] = float(found.value)
    assert ours == printed_numbers()


@pytest.mark.slow
def test_every_published_number_has_one_of_ours_beside_it(smoke):
    ours = {
        (row["benchmark"], *(row[name] for name in KEY_COLUMNS[1:])): row["published"]
        for row in rows(smoke[1])
        if row["published"] is not None
    }
    assert ours == printed_numbers()


def test_gc_vases_numbers_stand_beside_the_network_of_its_text_and_that_of_its_code():
    def printed(method):
        records = planned(["gc-vase"], SMOKE, methods=[method]).records
        cells = [Cell(record, {}, 0, [], {}, {}) for record in records]
        return {
            (cell.place.table, cell.place.condition, metric): found.value
            for cell in cells
            for metric in cell.record.layout.metrics
            if (found := published(cell, metric))
        }

    of_code = printed("gc-vase/released-code")
    assert of_code == printed("gc-vase")
    assert {table for table, *_ in of_code} == {"1", "2", "3", "4"}
    assert of_code["1", "subject from subject latent", "balanced_accuracy"] == "89.81"


def test_labram_without_weights_says_why_it_is_not_run(plan):
    cells = [record for record in plan.records if record.place.method == "labram"]
    assert {cell.state for cell in cells} == {"not run"}
    assert all("--set weights=FOLDER" in cell.reason for cell in cells)


@pytest.mark.slow
def test_every_method_runs_on_every_rung(smoke):
    for benchmark, task, n_rungs in [("ladder", "identification", 6), ("imagery", "imagery", 5)]:
        rungs = Counter(c.place.method for c in smoke[1] if c.place.benchmark == benchmark)
        assert rungs == {
            name: n_rungs for name, card in all_cards().items() if task in card.ladders
        }
    lacking = {
        (c.place.method, c.place.protocol)
        for c in smoke[1]
        if c.state != "done" and c.place.benchmark != "curves"
    }
    assert all(method == "labram" or rung == "other-dataset" for method, rung in lacking)


ALL_OTHERS = set(FLAGS) - {"synthetic"}
# By paper, table and condition: flags that the paper's method must get, and some that it must not.
LEAKS = {
    ("etst", "1", "PHY"): ({"shared-samples", "adapts-to-test"}, set()),
    ("etst", "1", "PHY by run"): (set(), {"same-recording", "adapts-to-test"}),
    ("clt", "1", "EO"): ({"same-recording", "adapts-to-test"}, set()),
    ("clt", "2, other reading", "EO+EC>PHY"): ({"same-recording"}, set()),
    ("gct-eegnet", "2", "validation on training people"): ({"chosen-on-test"}, set()),
    ("gct-eegnet", "3", "all states"): ({"same-recording", "same-day"}, ALL_OTHERS),
    ("gc-vase", "1", "subject from subject latent"): ({"shared-samples"}, set()),
    ("gc-vase", "1", "subject by recording"): ({"same-day"}, ALL_OTHERS),
    ("gc-vase", "4", "subject by night"): (set(), ALL_OTHERS),
    ("mcl-swt", "2", "4-38 Hz; best test epoch"): ({"chosen-on-test"}, ALL_OTHERS),
    ("mcl-swt", "2", "4-38 Hz; epoch of lowest training loss"): (set(), ALL_OTHERS),
}


def is_at(place, where):
    is_main_data = place.benchmark != "gct-eegnet" or place.dataset == "eegmmidb"
    return is_main_data and (place.method, place.table, place.condition) == where


@pytest.mark.parametrize("where", LEAKS, ids=" ".join)
def test_the_audit_flags_the_papers_own_splits(plan, where):
    record = next(record for record in plan.records if is_at(record.place, where))
    job = plan.jobs[record.jobs[0]]
    evaluation = job.evaluations[record.evaluation_keys[0]]
    split, (wanted, unwanted) = evaluation.split(job.corpus), LEAKS[where]
    flags = set(audit(split, job.corpus.recordings, job.settings.fits_whole_recordings))
    if evaluation.scoring.epoch_rule == "best-test":  # the job raises this flag itself
        flags.add("chosen-on-test")
    assert flags & (wanted | unwanted) == wanted


@pytest.mark.slow
@pytest.mark.parametrize("where", LEAKS, ids=" ".join)
def test_the_results_have_those_flags(smoke, where):
    cells = (cell for cell in smoke[1] if cell.place.benchmark == where[0])
    cell = next(cell for cell in cells if is_at(cell.place, where))
    wanted, unwanted = LEAKS[where]
    wanted = wanted | ({"whole-signal"} if where[0] == "mcl-swt" else set())  # no flag of a split
    assert set(cell.flags) & (wanted | unwanted) == wanted
    assert "synthetic" in cell.flags


@pytest.mark.slow
def test_every_published_score_has_a_strict_counterpart_without_shared_samples(smoke):
    counterparts = Counterparts(smoke[1])
    scores = [c for c in smoke[1] if any(published(c, m) for m in set(c.values) - set(FACTS))]
    lacking = set()
    for cell in scores:
        if strict := counterparts.strict(cell):
            assert not {"shared-samples", "chosen-on-test"} & set(strict.flags)
        elif cell.record.layout.strict is None or cell.record.layout.strict[0] != "ladder":
            lacking.add(cell.place.dataset)  # under smoke the ladder has no stand-ins
    assert lacking == {"uci-eeg", "combined"}  # one recording a person


@pytest.mark.slow
def test_every_figure_is_drawn(smoke):
    out, cells = smoke
    if not (out / "index.html").exists():
        write_report(cells, out)
    links = re.findall(r"!\[(.+)\]\((.+)\)", (out / "README.md").read_text())
    assert {kind for kind, _ in links} == set(get_args(Figure))
    assert all('id="axes_1"' in (out / path).read_text() for _, path in links)


def planned(benchmarks, profile, **request):
    request = Request(benchmarks, **request)
    cells = make_cells(Selection(request), profile)
    corpora = Corpora(request, cells, profile, AS_ASKED)
    return make_plan(cells, corpora, request, {cell.dataset for cell in cells})


def test_cells_that_share_a_training_share_a_job():
    plan = planned(["gct-eegnet"], SMOKE, methods=["gct-eegnet"], datasets=["combined"])
    job_of = {one: key for key, job in plan.jobs.items() for one in job.evaluations}
    full = [record for record in plan.records if len(record.place.channels) == 32]
    assert len({record.place.table for record in full}) == 7
    assert len({job_of[one] for record in full for one in record.evaluation_keys}) == 1


def test_the_three_rules_for_the_epoch_come_from_one_training():
    plan = planned(["mcl-swt"], SMOKE, methods=["mcl-swt"], tables=["2"])
    # The motor signal, which is the strict counterpart, has no rule that sees the test data.
    assert [len(job.evaluations) for job in plan.jobs.values()] == [3] * 4 + [2] * 2


def test_the_paper_profile_plans_the_full_experiment():
    plan = planned(["gct-eegnet"], PAPER, methods=["gct-eegnet"], datasets=["uci-eeg"])
    record = next(record for record in plan.records if record.place.condition == "all states")
    assert (len(record.place.people), len(record.evaluation_keys)) == (122, 10)
    assert (record.method_settings["batch_size"], record.method_settings["epochs"]) == (500, 100)
    assert len(plan.jobs) == 10 + 2


def test_the_tables_with_published_numbers_are_the_main_ones():
    main = {each.name: each.main_tables for each in Selection(Request(PAPERS)).benchmarks}
    assert [key[:2] for key in all_published() if key[1] not in main[key[0]]] == []


@pytest.mark.parametrize("dataset", ["eegmmidb", "uci-eeg"])
def test_gct_eegnets_tables_2_to_4_and_their_strict_counterparts_share_ten_fits(dataset):
    plan = planned(
        ["gct-eegnet"],
        PAPER,
        methods=["gct-eegnet"],
        datasets=[dataset],
        people=20,
        tables=["2", "3", "4"],
    )
    by_folds = [record.jobs for record in plan.records if len(record.jobs) > 1]
    assert len(by_folds) == 5 and all(jobs == by_folds[0] for jobs in by_folds)
    assert len(set(by_folds[0])) == 10
