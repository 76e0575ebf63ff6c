"""The options of `export`, on the public leaderboard and on a small store with two seeds."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from pybtex.database import parse_file
from scipy.special import ndtr

from eegbench.errors import InputError
from eegbench.report.differences import differences
from eegbench.report.export import ExportOptions, chosen, latex, new_names
from eegbench.report.figures import method_styles
from eegbench.report.figures.charts import KINDS, STYLE, journal_curves, ladder
from eegbench.report.grouping import Column, panels
from eegbench.results.cells import read_cells
from tests.report.stores import ODD_NAMES, committed, fill

METHODS = ["tangent-space", "signet", "band-power"]


@pytest.fixture(scope="module")
def real():
    cells = committed()
    return [cell for cell in cells if cell.place.benchmark == "ladder" and not cell.place.overrides]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    fill(folder, protocols=["other-day"], seeds=[0, 1], people=4)
    return folder


def table(cells, **options):
    choice = ExportOptions(**{"metrics": ["crr", "eer"], "spread": "none"} | options)
    return latex.tables(panels(chosen(cells, choice)), "x", choice)


def best_of(cells, metric):
    return Column("", cells).best(metric)


def body(text):
    rows = text.split(r"\midrule")[1].strip().splitlines()
    return [row.removesuffix(r" \\").split(" & ") for row in rows if " & " in row]


def one(cells, method, condition, dataset="imagery-bids"):
    places = {(c.place.method, c.place.condition, c.place.dataset): c for c in cells}
    return places[method, condition, dataset]


def test_rows_columns_and_metrics_stand_as_they_were_asked_for(real):
    conditions = ["unseen-people", "other-day"]
    options = {"methods": METHODS, "conditions": conditions, "datasets": ["imagery-bids"]}
    rows = body(table(real, **options, metrics=["eer", "crr"], bold=False, names={"signet": "Us"}))
    assert [re.match(r"[\w-]+", row[0])[0] for row in rows] == ["tangent-space", "Us", "band-power"]
    for method, row in zip(METHODS, rows, strict=True):
        values = [one(real, method, name).values[m] for name in conditions for m in ("eer", "crr")]
        assert list(map(float, row[1:])) == pytest.approx(values, abs=0.051)


def test_many_conditions_of_few_methods_become_rows_and_data_sets_can_be_joined(real):
    text = table(real, methods=["signet"], datasets=["imagery-bids", "uci-eeg"], join=True)
    assert text.count(r"\begin{table}") == 1
    assert ["imagery-bids" in row[0] for row in body(text)] == [True] * 4 + [False] * 4
    assert float(body(text)[2][2]) == round(one(real, "signet", "other-day").values["eer"], 2)
    assert "(9 people) and uci-eeg" in text


@pytest.mark.parametrize("metric", ["crr", "eer"])
def test_the_best_is_bold_with_those_that_compare_cannot_tell_from_it(real, metric):
    seen = set()
    for other in ("tangent-space", "signet", "etst", "band-power"):
        pair = [one(real, name, "unseen-people", "eegmat") for name in ("clt", other)]
        (test,) = (row for row in differences(pair, "clt", other) if row["metric"] == metric)
        winner = (min if metric == "eer" else max)(pair, key=lambda cell: cell.values[metric])
        bold = [r"\textbf" in row[1] for row in body(table(pair, metrics=[metric]))]
        assert sum(bold) == (1 if test["p"] < 0.05 else 2)
        assert winner in best_of(pair, metric)
        seen.add(sum(bold))
    assert seen == {1, 2}


def test_what_is_not_comparable_is_never_bold(real):
    best, *others = (
        one(real, name, "unseen-people", "eegmat") for name in ("signet", "clt", "etst")
    )
    assert best_of([best, *others], "eer") == [best]
    peeked = replace(best, record=best.record.model_copy(update={"flags": ["chosen-on-test"]}))
    assert peeked not in best_of([peeked, *others], "eer")
    assert best_of([best], "eer") == best_of(others, "parameters") == []


def test_standard_deviations_are_numpys_and_the_caption_names_the_study(store):
    cells = read_cells(store)[:1]
    values = cells[0].by_seed_and_person["eer"]
    for spread, means in {
        "sd-seeds": values.mean(axis=1),
        "sd-people": values.mean(axis=0),
    }.items():
        text = table(cells, metrics=["eer"], spread=spread)
        assert float(body(text)[0][1].split(r"$\pm$")[1]) == round(np.std(means, ddof=1), 2)
        assert f"standard deviation over {spread[3:]}" in text
    for words in ("4 people", "mean of 2 seeds", "SYNTHETIC", "cpu, a reduced", "No tuning"):
        assert words in text
    assert r"\pm" not in table([cells[0].of_seed(0)], spread="sd-seeds")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["sigmet"]}, "signet"),
        ({"metrics": ["err"]}, "eer"),
        ({"conditions": ["other-day"], "datasets": ["eegmmidb"]}, "No result fits"),
        ({"methods": ["signet", "etst"], "datasets": ["uci-eeg"]}, "other options leave.*etst"),
        ({"names": {"etst": "clt"}}, "clt and etst would both be called clt"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(real, options, message):
    with pytest.raises(InputError, match=message):
        chosen(real, ExportOptions(**options))


def test_both_names_of_a_renaming_may_hold_an_equals_sign_and_settings_stay_in_sight(real):
    cell = one(real, "etst", "other-day")
    place = cell.place.model_copy(update={"overrides": {"steps": 3}})
    cells = [replace(cell, record=cell.record.model_copy(update={"place": place}))]
    assert new_names(["etst (steps=3)=k=3"], cells) == {"etst (steps=3)": "k=3"}
    assert "Theirs ran with steps=3." in table(cells, names={"etst": "Theirs"})
    for wrong in ("etst", "etst=", "ets=x"):
        with pytest.raises(InputError):
            new_names([wrong], cells)


def test_a_det_curve_meets_the_diagonal_at_the_eer_and_a_cmc_starts_at_the_crr(real):
    cell = one(real, "tangent-space", "other-day")
    styles = method_styles([cell])
    det, cmc = (
        journal_curves(kind, [cell], styles, 88).axes[0].lines[0] for kind in ("det", "cmc")
    )
    x, y = det.get_data()
    assert 100 * ndtr(np.interp(0, x - y, x)) == pytest.approx(cell.values["eer"], abs=0.3)
    assert cmc.get_ydata()[0] == pytest.approx(cell.values["crr"])


@pytest.mark.parametrize("name", ["my_model.py:Net (steps=200 learning_rate=0.01)", "W" * 150])
def test_a_legend_stays_within_its_figure(real, name):
    cells = [replace(one(real, method, "other-day"), shown_as=method + name) for method in METHODS]
    styles = method_styles(cells)
    with matplotlib.rc_context(STYLE):
        for figure in (ladder(cells, styles), journal_curves("det", cells, styles, 60)):
            figure.draw_without_rendering()
            box = figure.legends[0].get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.width
            assert 0 <= box.y0 < box.y1 <= figure.axes[0].get_tightbbox().y0


def test_a_method_keeps_its_colour_in_every_figure_and_no_neighbour_has_its_style(real):
    styles, colours = method_styles(real), {method: set() for method in METHODS}
    for panel in panels(real):
        names = {cell.place.method for cell in panel}
        assert len(set(map(styles.get, names))) == len(names)
    cells = [one(real, method, "other-day") for method in METHODS]
    for some in (cells, cells[:0:-1]):
        made = [KINDS[kind](some, styles) for kind in ("ladder", "bars", "controls")]
        for legend in (f.legends[0] for f in [*made, journal_curves("det", some, styles, 88)]):
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
                if text.get_text() in METHODS:
                    colour = getattr(handle, "get_color", None) or handle.get_facecolor
                    colours[text.get_text()].add(to_hex(colour()))
    assert list(map(len, colours.values())) == [1, 1, 1]
    assert len(set.union(*colours.values())) == 3


@pytest.mark.slow
def test_a_paper_with_odd_names_compiles_and_cites_what_its_bibliography_has(cli, store):
    names = ["tangent-space", "band-power", "other-day", "synthetic"]
    options = [f"--rename={old}={new}" for old, new in zip(names, ODD_NAMES, strict=False)]
    options += "--metric crr --metric eer --det other-day --cmc other-day --width 80".split()
    assert cli("export", store, "paper", *options).code == 0
    figures = [path.read_bytes() for path in Path("paper/curves").glob("*.pdf")]
    assert len(figures) == 2
    for figure in figures:
        assert b"/FontFile2" in figure
        points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", figure)[1])
        assert points / 72 * 25.4 == pytest.approx(80)
    cited = re.findall(r"\\cite{(.*?)}", next(Path("paper/tables").iterdir()).read_text())
    assert set(cited) == set(parse_file("paper/references.bib").entries) != set()
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "tables"]
        finished = subprocess.run(command, cwd="paper", capture_output=True, errors="replace")
        assert finished.returncode == 0, finished.stdout[-2000:]
    assert cli("export", store, "paper", "--det", "other-run").code == 2
    assert len(list(Path("paper/curves").iterdir())) == 4
    assert cli("export", store, "paper").code == 0
    assert not list(Path("paper/curves").iterdir())
