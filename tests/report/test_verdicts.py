"""The rule of the verdicts, on results with chosen scores in the papers' real tables."""

import csv
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from eegbench.bench.config.benchmarks import benchmarks_folder
from eegbench.metrics.error_counts import count_errors
from eegbench.recording import RecordingInfo
from eegbench.report import published, wording
from eegbench.report.leaderboard.document import Document
from eegbench.report.leaderboard.panel import TEXTS
from eegbench.report.verdicts import END, MARGIN, MOST_PEOPLE, START, as_markdown, verdicts
from eegbench.results.cells import Cell, read_cells
from eegbench.results.records import Code, Summary, most_per_person
from tests.report.stores import LEADERBOARD, committed, fill, moved

REST_TO_MOVEMENT = "2", "EO+EC>PHY"
UNSEEN = "4", "32 channels; 1 s"
OTHER_STUDIES = [{"profile": "cpu"}, {"people": 100}, {"flags": ["stale"]}, {"channels": ["C3"]}]
MCL_SWT = {"methods": ["mcl-swt", "tangent-space"], "tables": ["2", "2, references"]}
ONLY_IMAGERY = {"IMA": (3, 370.0)}


@pytest.fixture(autouse=True)
def stale_by_flag(monkeypatch, request):
    if "committed" not in request.node.name:
        monkeypatch.setattr(Cell, "is_stale", property(lambda cell: "stale" in cell.record.flags))


@cache
def tally(crr, n_people):
    """Each person has 100 windows, of which `crr` are right; or a list gives it by person."""
    people = [f"S{number:03}" for number in range(n_people)]
    truth = np.repeat(np.arange(n_people), 100)
    is_right = (np.arange(100) < np.resize(crr, (n_people, 1))).ravel()
    scores = np.eye(n_people)[np.where(is_right, truth, (truth + 1) % n_people)]
    return count_errors(scores, truth, np.array(people)[truth], people)


def result(paper, where, crr, method="", people=109, seeds=8, flags=(), record=None, **place):
    """A cell of a paper's table; by default of its own method, budget and whole data set."""
    place = {"table": where[0], "condition": where[1], "method": method or paper} | place
    cells = [cell for cell in published.published_cells() if cell.place.benchmark == paper]
    there = (cell for cell in cells if (cell.place.table, cell.place.condition) == where)
    empty = next(there, cells[0])
    counts = tally(crr, people)
    fields = {"evaluation_key": repr((place, crr)), "tally": counts, "flags": [], "fit": {}}
    summary = Summary.model_construct(code=Code(method="", layers={}, readers={}), **fields)
    cell = replace(empty, seeds={s: [summary] for s in range(seeds)}, recordings=str(people))
    flags = [*flags, "partial-data"] if people < 109 else flags
    cell = moved(cell, flags, **{"dataset": "eegmmidb", "people": counts.people} | place)
    changes = {"state": "planned"} | (record or {})
    return replace(cell, record=cell.record.model_copy(update=changes))


def etst(crr, where=REST_TO_MOVEMENT, **changes):
    return result("etst", where, crr, **changes)


def said(*cells, paper="etst"):
    return next(found for found in verdicts(cells) if found.paper.name == paper).as_json()


@pytest.mark.parametrize(
    ("crr", "changes", "expected"),
    [
        (99, {}, "holds:"),
        (96, {"seeds": 1}, "holds:"),
        (95, {}, "does not hold:"),
        (80, {"seeds": 4}, "is not decided (4 of its 5 seeds)"),
        ((100,) * 15 + (0,), {}, "is not decided (too wide an interval"),
        (99, {"people": 99}, "holds in part (only a part of the data)"),
        (80, {"people": 99}, "is not decided (only a part of the data)"),
        (99, {"people": 98}, "is not decided (too few people)"),
        (80, {"people": 7}, "is not decided (too few people)"),
        (80, {"profile": "cpu"}, "is not decided (not the paper's settings)"),
        (99, {"profile": "cpu"}, "is not decided (not the paper's settings)"),
        (80, {"overrides": {"steps": 5}}, "is not decided (not the paper's settings)"),
        (80, {"record": {"options": {"channels": "C3"}}}, "is not decided (not the paper's"),
    ],
)
def test_the_rule_on_a_headline_of_97_29(crr, changes, expected):
    found = said(etst(crr, **changes))
    assert found["sentence"].startswith(f"ETST {expected}")
    assert found["verdict"] in expected
    assert "(published: 97.29)" in found["sentence"]
    assert "from rest to movement" not in found["not_tested"]


def test_the_page_states_the_numbers_of_the_rule():
    rule = " ".join(TEXTS["rule"])
    assert f"within {MARGIN} points" in rule
    assert f"at least {MOST_PEOPLE:.0%} of the people" in rule


@pytest.mark.parametrize("crr", [50, 99])
@pytest.mark.parametrize("flag", ["synthetic", "stale"])
def test_synthetic_and_stale_results_decide_nothing(flag, crr):
    found = said(etst(crr, flags=[flag]), etst(10, method="raw-cnn", flags=[flag]))
    assert (found["verdict"], found["n_rerun"]) == ("not decided", 0)
    assert f"has only a {flag} result here. Not tested" in found["sentence"]
    assert "from rest to movement" in found["not_tested"]


def test_the_result_closest_to_the_paper_stands_whatever_its_score():
    few = [etst(94, people=7, profile="cpu"), etst(89, people=7)]
    expected = "is 89.0 (published: 97.29; 94.0 with our budget for a CPU), on 7 of its 109 people"
    assert expected in said(*few)["sentence"] == said(*few[::-1])["sentence"]
    more = etst(60, people=50, profile="cpu")
    assert "is 60.0 (published: 97.29), on 50 of" in said(*few, more)["sentence"]
    assert said(*few, more, etst(70), etst(99, overrides={"window": 5}))["verdict"] == (
        "does not hold"
    )
    panels = [p for p in Document([*few, more]).panels if p.scored and p.first.place.table == "2"]
    assert [panel.scored[0].values["crr"] for panel in panels] == pytest.approx([60, 89, 94])


def test_other_claims_can_only_qualify_a_decided_headline():
    imagined = "2", "EO+EC>IMA"
    assert said(etst(99, imagined))["verdict"] == "not decided"
    assert said(etst(99), etst(70, imagined))["sentence"].startswith(
        "ETST holds in part (it does not hold from rest to imagined movement)"
    )
    assert said(etst(70), etst(99, imagined))["verdict"] == "holds in part"
    leaky = etst(100, ("1", "IMA"), flags=["shared-samples"])
    assert said(etst(70), leaky)["verdict"] == "does not hold"


def test_baselines_tangent_space_and_ablations_are_tested_on_the_same_data():
    rivals = {"raw-cnn": 50, "plv-gcnn": 96, "tangent-space": 100, "band-power": 100}
    cells = [etst(96), *(etst(crr, method=name) for name, crr in rivals.items())]
    cells += [etst(70, ("5", "EO+EC>PHY"), method="etst/temporal-only")]
    cells += [etst(100, method="ea-transformer", **other) for other in OTHER_STUDIES]
    found = said(*cells)
    assert found["verdict"] == "holds"
    assert (
        "it scores above 1 of 2 baselines (1 clearly, 4 more not compared), it scores clearly "
        "below tangent-space (100.0) and the paper's order recurs in 1 of 1 ablation (1 clearly, 4 "
        "more not compared)."
    ) in found["sentence"]
    found = said(*cells, etst(100, ("4", "EO+EC>PHY"), method="etst/no-position"))
    assert found["verdict"] == "holds in part"
    assert "1 clearly the other way" in found["sentence"]
    few = said(etst(96, people=7), etst(100, method="tangent-space", people=7))
    assert "it scores below tangent-space (100.0, not clearly)" in few["sentence"]


def test_a_leaky_split_is_compared_on_its_strict_one():
    def both(method, leaky, strict):
        yield etst(leaky, ("1", "IMA"), method=method, flags=["shared-samples"])
        yield etst(strict, ("1", "IMA by run"), method=method)

    cells = [*both("etst", 100, 80), *both("tangent-space", 90, 99)]
    assert (
        "within imagined movement, on a run not trained on, on 109 people, it scores "
        "clearly below tangent-space (99.0)"
    ) in said(*cells)["sentence"]
    assert "tangent-space" not in said(*cells[:3])["sentence"]


def test_one_state_and_the_strict_split_of_the_same_data_are_named():
    def gct(where, crr, **changes):
        changes = {"people": 100, "record": {"per_person": ONLY_IMAGERY}} | changes
        return result("gct-eegnet", where, crr, **changes)

    headline, by_run = gct(UNSEEN, 99), ("3", "all states by run")
    elsewhere = [gct(by_run, 64, people=20), gct(by_run, 70, profile="cpu")]
    sentence = said(headline, *elsewhere, paper="gct-eegnet")["sentence"]
    assert "100 of its 109 people (only IMA, at most 3 of 14 runs each)" in sentence
    assert "the strict split was not run" in sentence
    found = said(headline, *elsewhere, gct(by_run, 88), paper="gct-eegnet")
    assert "(published: 98.90), and 88.0 when enrolled and tested in" in found["sentence"]
    assert found["n_rerun"] == 4  # CRR and EER, in Tables 3 and 4
    plain = [gct(where, crr, method="tangent-space") for where, crr in [(UNSEEN, 98), (by_run, 94)]]
    other_folds = replace(gct(UNSEEN, 93, profile="cpu", people=50), recordings=headline.recordings)
    sentence = said(headline, gct(by_run, 88), *plain, other_folds, paper="gct-eegnet")["sentence"]
    assert "93.0 with our budget for a CPU and galleries of 50), and 88.0" in sentence
    assert "in different runs (tangent-space: 94.0)" in sentence
    for text in (wording.heading([headline]), published.comparison(headline, "crr")):
        assert "only IMA, at most 3 of 14 runs each" in text


def test_a_cell_counts_the_runs_of_its_own_states():
    def lacking(held, dataset="eegmmidb", **settings):
        record = {"per_person": held, "protocol_settings": settings}
        return wording.lacking(etst(90, people=7, dataset=dataset, record=record))

    runs = [("a", "EO"), ("a", "IMA"), ("b", "IMA"), ("b", "IMA")]
    held = most_per_person(RecordingInfo("", p, "1", "1", s, ("Cz",), 10, 600) for p, s in runs)
    assert held == {"EO": (1, 60), "IMA": (2, 120)}
    assert lacking(held) == "only EO and IMA, at most 3 of 14 runs each"
    assert lacking(held, states=["IMA"]) == "at most 2 of 6 runs each"
    assert lacking(held, states=["EO"]) == lacking({}) == ""
    assert lacking({"": (1, 10)}, "uci-eeg") == "at most 10 of about 90 s each"


def test_clt_says_that_its_claim_across_days_was_not_tested():
    elsewhere = moved(result("clt", REST_TO_MOVEMENT, 50), benchmark="ladder", table="ladder")
    found = said(result("clt", REST_TO_MOVEMENT, 92), elsewhere, paper="clt")
    assert "across days" in found["not_tested"]
    assert "across days and within imagined movement; its ablations and base" in found["sentence"]
    assert "50.0" not in found["sentence"]
    assert found["sentence"].endswith("For the rest: `eegbench run clt --profile paper`.")


def test_with_every_claim_run_nothing_is_left_to_run():
    for verdict in verdicts([]):
        places = [claim.printed.place for claim in verdict.claims]
        cells = [
            result(p.benchmark, (p.table, p.condition), 100, p.method, dataset=p.dataset)
            for p in places
        ]
        found = said(*cells, paper=verdict.paper.name)
        assert (found["verdict"], found["not_tested"]) == ("holds", [])
        assert "eegbench run" not in found["sentence"]
        assert verdict.paper.is_headline(*published.position(verdict.claims[0].printed)[1:])


def test_an_empty_store_decides_nothing_and_a_wrong_path_is_refused(cli):
    Path("runs").mkdir()
    found = json.loads(cli("verdicts", "runs", "--json").out)
    with (benchmarks_folder() / "published.csv").open(encoding="utf-8") as file:
        printed = [row["paper"] for row in csv.DictReader(file)]
    assert {row["paper"]: row["n_published"] for row in found} == {
        paper.name: printed.count(paper.paper) for paper in published.papers()
    }
    for row in found:
        assert (row["verdict"], row["n_rerun"]) == ("not decided", 0)
        assert row["not_tested"] == [claim["claim"] for claim in row["claims"]]
        assert row["sentence"].endswith(f"`eegbench run {row['paper']} --profile paper`.")
        assert row["sentence"] in cli("verdicts", "runs").out
    assert cli("verdicts", "rums").code == 2


def test_only_what_is_between_the_markers_is_written(cli):
    Path("runs").mkdir()
    Path("mine.md").write_bytes(f"é\r\n{START}\nold\n{END}\r\nend".encode())
    assert cli("verdicts", "runs", "--write", "mine.md").code == 0
    expected = f"é\r\n{START}\n{as_markdown(verdicts([]))}\n{END}\r\nend"
    assert Path("mine.md").read_bytes() == expected.encode()
    for content in (b"Mine", f"{END}{START}".encode(), f"é{START}{END}".encode("latin-1")):
        Path("mine.md").write_bytes(content)
        assert cli("verdicts", "runs", "--write", "mine.md").code == 2
        assert Path("mine.md").read_bytes() == content


@pytest.mark.slow
def test_a_run_gives_the_same_sentences_in_the_terminal_and_the_report(cli):
    fill("runs", "mcl-swt", profile="smoke", datasets=["bci-iv-2a>bci-iv-2b"], **MCL_SWT)
    found = json.loads(cli("verdicts", "runs", "--json").out)
    assert "has only a synthetic result" in found[-1]["sentence"]
    cli("report", "runs")
    text = Path("runs/README.md").read_text(encoding="utf-8").replace("**", "")
    assert all(row["sentence"] in text for row in found)
    # Were it real, tangent-space would be found in its own table, and the strict split too.
    real = [
        replace(cell, record=cell.record.model_copy(update={"flags": []}))
        for cell in read_cells(Path("runs"))
    ]
    sentence = said(*real, paper="mcl-swt")["sentence"]
    assert "tangent-space (" in sentence
    assert "on the motor signal alone" in sentence


@pytest.mark.slow
def test_the_readme_has_the_verdicts_of_the_committed_leaderboard():
    text = (LEADERBOARD.parent / "README.md").read_text(encoding="utf-8")
    is_current = f"{START}\n{as_markdown(verdicts(committed()))}\n{END}" in text
    assert is_current, "run: eegbench verdicts leaderboard --write README.md"
