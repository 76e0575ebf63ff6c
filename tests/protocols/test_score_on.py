"""`score_on` never scores test data, and never passes for a test result."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from eegbench.errors import UnsupportedError
from eegbench.protocols.ladder import OtherRun
from eegbench.protocols.probed_people import ProbedPeople
from eegbench.protocols.registry import RUNGS
from eegbench.recording import Event
from eegbench.report.published import published
from eegbench.results.cells import read_cells
from eegbench.results.comparing import standings
from tests.helpers import csv_rows, info

CUES = tuple(Event(5.0 * n, 5.0 * n + 4, ("left", "right")[n % 2]) for n in range(12))
REFUSED = {
    "inner": {
        "probed-people",
        "within-day",
        "new-person",
        "new-person-calibrated",
        "other-dataset",
    },
    "validation": {"within-day", "new-person"},
}
CASES = [
    pytest.param(rung, score_on, id=f"{rung.__name__}-{score_on}")
    for rung in RUNGS
    for score_on in REFUSED
    if (rung, score_on) != (ProbedPeople, "validation")  # which its settings refuse
]


def study(shapes):
    """Each person's days and runs a day."""
    return [
        info(f"P{n}", str(day), str(run), state, 60, events=CUES, origin="ab"[n % 2])
        for n, (n_days, n_runs) in enumerate(shapes)
        for day in range(n_days)
        for run, state in enumerate(("EO", "EC", "PHY", "IMA")[:n_runs])
    ]


def ticks(parts):
    return {
        (recording, tick)
        for spans in parts
        for recording, start in zip(spans.recording.tolist(), spans.start.tolist(), strict=True)
        for tick in range(round(start * 2), round((start + spans.seconds) * 2))
    }


def require_apart(rung, score_on, recordings, seed=0, **others):
    tested = ticks(fold.test for fold in rung(**others).splits(recordings, seed))
    folds = rung(score_on=score_on, **others).splits(recordings, seed)
    assert folds
    assert all(len(fold.test) for fold in folds)
    assert not tested & ticks(fold.test for fold in folds)
    if score_on == "inner":
        assert not tested & ticks(
            part for f in folds for part in (f.train, f.validation, f.gallery)
        )
    return folds


@pytest.mark.parametrize(("rung", "score_on"), CASES)
@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(1, 4)), min_size=4, max_size=6),
    st.integers(0, 9),
    st.sampled_from(["last", "random"]),
)
def test_no_fold_tests_on_what_is_scored(rung, score_on, shapes, seed, validation):
    try:
        require_apart(rung, score_on, study(shapes), seed, validation=validation)
    except UnsupportedError:
        assume(rung.name in REFUSED[score_on])  # for the others, draw data that is enough


@pytest.mark.parametrize(("rung", "score_on"), CASES)
def test_ample_data_is_refused_only_where_all_is_tested(rung, score_on):
    recordings = study([(3, 4)] * 6)
    if rung.name in REFUSED[score_on]:
        with pytest.raises(UnsupportedError, match=f"score_on={score_on}"):
            require_apart(rung, score_on, recordings)
    elif not rung.takes_pair:
        folds = require_apart(rung, score_on, recordings)
        scored = {recordings[index].person for fold in folds for index in fold.test.recordings}
        assert len(scored) == 6


def test_fixed_test_people_and_copies_of_test_recordings_stay_out():
    require_apart(ProbedPeople, "inner", study([(1, 2)] * 6), test_people=("P0", "P1"))
    recordings = [info(p, run=str(n), signal_digest=f"{p}{n % 5}") for p in "AB" for n in range(6)]
    for score_on in REFUSED:
        (fold,) = OtherRun(score_on=score_on).splits(recordings, 0)
        assert not np.isin(fold.test.recording, [0, 6]).any()


@pytest.mark.slow
def test_it_is_marked_and_kept_apart_from_test_results(cli, tmp_path):
    run = ["run", "etst", "--table", "1", "--protocol", "random-windows"]
    run += ["--method", "band-power", "--method", "etst"]
    assert cli(*run, "--profile", "smoke").code == 0
    assert cli(*run, "--profile", "smoke", "--set", "score_on=validation").code == 0
    rows = csv_rows(cli, method="etst")
    assert {("not-test-data" in row["flags"], bool(row["published"])) for row in rows} == {
        (True, False),
        (False, True),
        (False, False),
    }
    cells = [cell for cell in read_cells(tmp_path / "runs") if cell.score_on]
    assert cells
    assert not standings(cells)
    assert not any(published(cell, metric) for cell in cells for metric in cell.values)
    assert "(validation, not test data)" in cli("results", "runs").out
    assert "not-test-data" in cli("compare", "runs", "etst", "band-power").out
    mixed = cli("compare", "runs", "etst (score_on=validation)", "etst")
    assert (mixed.code, "share no condition" in mixed.err) == (2, True)
