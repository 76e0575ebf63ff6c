"""Every kind of table says whose settings were changed, or followed test scores."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from eegbench.bench.config.profiles import CPU
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.corpora import Corpora
from eegbench.bench.plan.jobs import make_plan
from eegbench.bench.plan.selection import AS_ASKED, Selection
from eegbench.bench.request import Request
from eegbench.report.caveats import CHANGED, TEST_PROMPTED, caveats, marks
from eegbench.report.export import ExportOptions, latex
from eegbench.report.leaderboard import markdown
from eegbench.report.leaderboard.document import Document
from eegbench.report.terminal import results_table
from eegbench.results.cells import read_cells
from tests.report.stores import fill

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    """Each method's settings as a run plans them. All borrow one method's scores."""
    fill(out := tmp_path_factory.mktemp("store"), methods=["band-power"], protocols=["other-day"])
    (scored,) = read_cells(out)
    request = Request(["ladder"], profile="cpu", datasets=["synthetic"], protocols=["other-day"])
    specs = make_cells(Selection(request), CPU)
    corpora = Corpora(request, specs, CPU, AS_ASKED)
    plan = make_plan(specs, corpora, request, {spec.dataset for spec in specs})
    return {record.place.method: replace(scored, record=record) for record in plan.records}


def test_the_marks_say_what_the_ladder_and_the_budget_changed(column):
    changed = set(caveats(column["gc-vase"])[CHANGED].split())
    assert {"highpass=8", "norm=batch", "depth=1", "width=32", "learning_rate=0.01"} <= changed
    assert not any(change.startswith(("steps", "kl_weight")) for change in changed)
    assert marks([column["etst"]]) == [CHANGED]
    assert marks([column["signet"]]) == [TEST_PROMPTED]
    assert marks([column["cslp-ae"]]) == [CHANGED, TEST_PROMPTED]
    assert marks([column["tangent-space"]]) == []


def test_the_setting_that_a_variant_is_named_for_is_no_change(column):
    cell = column["signet"]
    given = {"pretrained": "alone"}
    for method, is_marked in {"signet/pretrained": False, "signet/other": True}.items():
        place = cell.place.model_copy(update={"method": method})
        record = cell.record.model_copy(update={"place": place, "given_settings": given})
        assert (CHANGED in caveats(replace(cell, record=record))) == is_marked


def test_every_kind_of_table_has_the_marks_and_their_meaning(column):
    cells = [column[name] for name in ("gc-vase", "tangent-space")]
    document = Document(cells)
    (panel,) = document.panels
    for grid in (panel.overviews["eer"], document.answers[1].rankings["eer"], panel.details()):
        notes = {field.text: ", ".join(field.notes) for row in grid.rows for field in row[:2]}
        assert f"{CHANGED}, {TEST_PROMPTED}" in notes["gc-vase"]
        assert CHANGED not in notes["tangent-space"]
    terminal, tex = results_table(cells), latex.tables([cells], "x", ExportOptions())
    assert re.search(rf"other-day +gc-vase .* {CHANGED} {TEST_PROMPTED}\n", terminal)
    assert r"gc-vase\textsuperscript{\dag{}\ddag{}}~\cite" in tex
    assert r"tangent-space~\cite" in tex
    for text in (terminal, tex, markdown(document)):
        assert re.search(f"{CHANGED} of gc-vase: .*norm=batch", text)
        assert f"{TEST_PROMPTED} of gc-vase: norm" in text


@pytest.mark.slow
def test_what_a_user_set_is_in_the_name_and_needs_no_mark(tmp_path):
    settings = {"control": "muscle", "five_bands": True}
    fill(tmp_path, methods=["band-power"], protocols=["other-run"], settings=settings)
    (cell,) = read_cells(tmp_path)
    assert cell.values
    assert caveats(cell) == {}
