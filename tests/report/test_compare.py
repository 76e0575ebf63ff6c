import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from eegbench.errors import InputError
from eegbench.metrics.comparison import paired_difference
from eegbench.report.differences import differences
from eegbench.report.published import published_notes
from eegbench.results.cells import read_cells
from eegbench.results.comparing import standings
from eegbench.results.store import Store
from tests.report.stores import fill, moved


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("store")
    fill(out, protocols=["other-run", "other-day"])
    for settings in ({"highpass": 39}, {"highpass": 38}, {"window": 2}):
        fill(out, protocols=["other-run"], methods=["band-power"], settings=settings)
    return out


def test_the_difference_is_tested_on_the_raw_scores(cli, store):
    finished = cli("compare", store, "tangent-space", "band-power", "--csv")
    rows = list(csv.DictReader(io.StringIO(finished.out)))
    assert [row["metric"] for row in rows] == ["crr", "eer"] * 2
    by_method = {}
    for cell in read_cells(store):
        if cell.place.protocol == "other-day":
            arrays = Store(store).arrays(cell.summaries[0])
            hits = arrays["scores"].argmax(axis=1) == arrays["truth"]
            by_method[cell.place.method] = [
                100 * hits[arrays["person"] == person].mean() for person in cell.people
            ]
    sides = (np.array([by_method[name]]) for name in ("tangent-space", "band-power"))
    expected = paired_difference(*sides, "crr", chance=100 / 8, unit=100)
    for row in rows:
        shown = float(row["value_a"]) - float(row["value_b"])
        assert float(row["difference"]) == pytest.approx(shown, abs=1e-5)
    found = [float(rows[2][name]) for name in ("ci_low", "ci_high", "p")]
    assert found == pytest.approx(expected[1:4], abs=1e-5)
    smallest = min(rows, key=lambda row: float(row["p"]))
    assert float(smallest["p_holm"]) == pytest.approx(min(1, 4 * float(smallest["p"])), abs=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_the_better_method_is_named_for_rates_that_rise_and_that_fall(cli, store, order):
    methods = ["band-power (highpass=39)", "tangent-space"][::order]
    rows = csv.DictReader(io.StringIO(cli("compare", store, *methods, "--csv").out))
    assert [row["better"] for row in rows] == ["tangent-space"] * 2
    assert "SYNTHETIC" in cli("compare", store, *methods).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tangent-spac", "band-power"], "Did you mean tangent-space"),
        (["band-power", "band-power"], "Name two methods"),
        (["band-power", "tangent-space", "--protocol", "other-days"], "Did you mean other-day"),
    ],
)
def test_bad_names_are_refused(cli, store, arguments, message):
    finished = cli("compare", store, *arguments)
    assert (finished.code, message in finished.err) == (2, True)


@pytest.mark.slow
def test_methods_on_other_people_are_never_compared(cli):
    fill("runs", protocols=["other-day"], methods=["band-power"], people=3)
    fill("runs", protocols=["other-day"], methods=["tangent-space"], people=4)
    assert "share no condition" in cli("compare", "runs", "band-power", "tangent-space").err


def test_a_tuned_method_is_compared_with_its_untuned_self_and_with_no_other(store):
    plain, other = (cell for cell in read_cells(store) if cell.place.protocol == "other-day")
    tuned = moved(other, method=plain.place.method, overrides={"tune": 5})
    name, cells = f"{plain.place.method} (tune=5)", [plain, other, tuned]
    rows = differences(cells, name, plain.place.method)
    assert [row["difference"] for row in rows] == pytest.approx(
        [other.values[metric] - plain.values[metric] for metric in ("crr", "eer")]
    )
    with pytest.raises(InputError, match="the same --tune"):
        differences(cells, name, other.place.method)


def test_ranks_part_what_differs_and_leave_out_another_protocol(store):
    column = [cell for cell in read_cells(store) if cell.place.protocol == "other-run"]
    ranks = {str(c.place.overrides): found.rank for c, found in standings(column).items()}
    assert ranks["{'highpass': 39.0}"] > 2
    assert "{'window': 2.0}" not in ranks
    twins = standings([column[0], replace(column[0])])
    assert [found.rank for found in twins.values()] == [1, 1]


def test_a_difference_is_shown_only_with_the_papers_data_and_budget(store):
    cell = next(cell for cell in read_cells(store) if not cell.place.overrides)
    where = {"table": "2", "method": "etst", "dataset": "eegmmidb", "condition": "EO+EC>PHY"}

    def lines(flags=(), options=(), **place):
        changes = {
            "place": cell.place.model_copy(update=where | {"profile": "paper"} | place),
            "layout": cell.record.layout.model_copy(update={"paper": "etst"}),
            "flags": list(flags),
            "options": dict(options),
        }
        changed = replace(cell, record=cell.record.model_copy(update=changes))
        return published_notes(changed, "crr")

    printed, difference = lines()
    assert printed == "published CRR 97.29"
    assert float(difference.split()[1]) == np.round(cell.values["crr"] - 97.29, 1)
    assert lines(["partial-data"], profile="cpu")[1] == (
        "not comparable: a part of the data (8 people), cpu budget"
    )
    assert lines(["synthetic"])[1] == "not comparable: synthetic data"
    assert lines(overrides={"steps": 1})[1] == "not comparable: changed settings"
    assert lines(options={"channels": "Cz"})[1] == "not comparable: chosen channels"
