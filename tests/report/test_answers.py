"""What the leaderboard opens with, and the cells that it shows as not run."""

import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from eegbench.bench.config.profiles import CPU
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.protocols.audit import BARS_A_RANK
from eegbench.report import wording
from eegbench.report.differences import differences
from eegbench.report.export import ExportOptions, latex
from eegbench.report.grouping import Column
from eegbench.report.leaderboard import markdown
from eegbench.report.leaderboard.answers import QUESTIONS
from eegbench.report.leaderboard.cell_view import command, commands
from eegbench.report.leaderboard.controls import findings
from eegbench.report.leaderboard.document import Document
from eegbench.report.leaderboard.panel import gap
from eegbench.report.published import all_published, printed_metrics, published_cells
from eegbench.results.cells import Cell, read_cells
from eegbench.results.store import Store
from tests.report.stores import as_clt, as_gct_eegnet, fill, moved


@pytest.fixture(scope="module")
def ranked(tmp_path_factory):
    """A better and a worse cell of another day."""
    fill(out := tmp_path_factory.mktemp("store"), protocols=["other-day"])
    better, worse = sorted(read_cells(out), key=lambda cell: cell.values["eer"])
    assert better.values["eer"] < worse.values["eer"]
    return better, worse


def another_day(cells):
    return next(found for found in Document(cells).answers if found.question.name == "another-day")


def names(cells):
    return list(map(wording.method_label, cells))


@pytest.mark.parametrize("flag", sorted(BARS_A_RANK))
def test_a_leak_bars_a_rank_in_every_card_ranking_comparison_and_export(ranked, flag):
    better, worse = ranked
    cells = [leaking := moved(better, [flag]), worse, moved(worse, method="twin")]
    answer, (panel,) = another_day(cells), Document(cells).panels
    assert leaking not in answer.podium
    assert Document([leaking]).answers == []
    for grid in (answer.rankings["eer"], panel.overviews["eer"]):
        assert grid.rows[-1][1].cell is leaking
        assert grid.rows[-1][1].notes == [flag]
    assert Column("", cells).best("eer") == cells[1:]
    for row in differences(cells, *names(cells[:2])):
        assert (row["better"], row["otherwise"]) == ("", "no fair test")
    table = latex.tables([cells], "x", ExportOptions(metrics=["eer"]))
    assert rf"\textbf{{{wording.value(worse, 'eer')}}}" in table
    assert rf"\textbf{{{wording.value(better, 'eer')}}}" not in table


def test_a_method_that_lacks_a_data_set_is_ordered_by_those_that_it_met(ranked):
    better, worse = ranked
    scores = {"x": [better, worse, worse], "y": [worse, better, worse], "z": [better, worse, worse]}
    cells = [
        moved(cell, dataset=dataset, method=method)
        for dataset, column in scores.items()
        for method, cell in zip("abc", column, strict=True)
    ]
    cells += [moved(better, dataset="y", method="d"), moved(worse, dataset="z", method="e")]
    rows = another_day(cells).rankings["eer"].rows
    expected = {"a": "3 of 4", "d": "2 of 3", "b": "1 of 4", "c": "0 of 4", "e": "0 of 3"}
    assert [(row[0].text, row[1].text) for row in rows] == list(expected.items())
    assert [field.text for field in rows[1][2:]].count("not run") == 2


def test_a_tie_is_no_win_for_our_method(ranked):
    better, worse = ranked
    tied = [moved(better, method=name) for name in ("signet", "theirs")]
    assert another_day(tied).verdict() == "A tie, on 8 people."
    assert names(another_day(tied).podium) == ["theirs", "signet"]
    won = [moved(cell, dataset="a", method=n) for cell, n in [(better, "signet"), (worse, "b")]]
    cautions = another_day([*won, *tied]).cautions()
    assert "First on 1 of its 2 data sets, and tied for first on 1." in cautions
    assert "The data of a is not public." in cautions


def test_a_lead_names_its_test_and_people_and_the_page_counts_its_own_tests(tmp_path):
    fill(tmp_path, protocols=["other-run"], methods=["tangent-space"])
    fill(tmp_path, protocols=["other-run"], methods=["band-power"], settings={"highpass": 39})
    cells = read_cells(tmp_path)
    assert Document(cells).answers[0].verdict() == (
        "Clearly ahead of the one other method, by a t-test paired over 8 people (5%, Holm)."
    )
    assert Document(cells).ties() == ""
    twins = [moved(cells[0], method=name) for name in "ab"]
    assert "6 tests among 4 methods" in Document([*cells, *twins]).ties()


def test_a_result_stands_in_every_table_of_its_paper_that_has_the_experiment(ranked):
    stored = as_clt(ranked[0])
    document = Document([stored])
    tables = [panel.first.place.table for panel in document.panels if panel.scored]
    assert tables == ["2", "3"]
    (repeat,) = (cell for cell in document.cells if cell is not stored)
    assert (repeat.values, commands(repeat)) == (stored.values, commands(stored))
    assert "The page has 1 result." in document.status()
    assert len(Document([stored, moved(stored, table="3")]).cells) == 2
    ablation = moved(as_clt(ranked[1]), table="3", method="clt/no-contrast-joint")
    assert differences([stored, ablation], "clt", ablation.place.method)


def test_the_controls_are_answered_in_a_sentence(cli):
    fill("runs", "controls", methods=["band-power"], conditions=["all", "shuffled-labels"])
    usual, shuffled = read_cells(Path("runs"))

    def answer(scores, control):
        record = scores.record.model_copy(update={"protocol_settings": {"control": control}})
        (text,) = findings([usual, replace(scores, record=record)])
        return text

    assert "Not shown" in answer(usual, "mains")
    assert f"{usual.values['crr']:.1f} on its usual signal (1 to 40 Hz" in answer(usual, "mains")
    assert "Nothing speaks against it" in answer(shuffled, "eyes")
    assert "Suspect a leak" in answer(usual, "shuffled-labels")
    assert "Not known" in answer(shuffled, "shuffled-labels")
    Store(Path("runs")).save_progress("12 more jobs <b>")
    assert "12 more jobs <b>" in cli("status", "runs").out
    document = Document([usual, shuffled], Path("runs"))
    for words in ("Is it the brain", "| Usual signal |", "- Shuffled labels: ", "jobs &lt;b&gt;"):
        assert words in markdown(document)


def test_fresh_results_answer_before_stale_ones_which_say_so(ranked, monkeypatch):
    monkeypatch.setattr(Cell, "is_stale", property(lambda cell: cell.place.dataset == "old"))
    old = [moved(ranked[0], dataset="old", method=name) for name in "abc"]
    assert another_day([*old, *ranked]).podium == list(ranked)
    assert "3 are stale" in Document([*old, *ranked]).status()
    assert another_day(old).number(old[0]).notes == ["stale"]
    assert another_day(old).verdict().startswith("A tie")


def test_of_several_studies_of_one_data_set_the_largest_answers(ranked, tmp_path):
    fill(tmp_path, protocols=["other-day"], people=3, profile="paper", seeds=[0])
    few = read_cells(tmp_path)
    assert another_day([*few, moved(few[0], method="third"), *ranked]).podium == list(ranked)
    whole = [moved(cell, ["whole-signal"]) for cell in ranked]
    assert Document(whole).answers == []


def test_every_published_number_is_shown_whether_or_not_it_was_run(ranked):
    shown = {
        (place.benchmark, place.table, place.method, place.dataset, place.condition, metric)
        for panel in Document([as_gct_eegnet(ranked[0])]).panels
        for metric, grid in panel.overviews.items()
        for field in grid.all_fields
        if field.cell and metric in printed_metrics(field.cell) and (place := field.cell.place)
        if any(note.startswith("published ") for note in field.notes)
    }
    assert shown == {key for key, found in all_published().items() if "quoted" not in found.note}


def test_a_heading_counts_those_tested_and_the_whole_data_set(ranked):
    cell = moved(ranked[0], dataset="eegmmidb", people=[str(n) for n in range(20)])
    real = replace(cell, record=cell.record.model_copy(update={"flags": ["partial-data"]}))
    assert wording.heading([real]) == "eegmmidb: 8 of its 109 people tested, profile cpu"


@pytest.mark.slow
def test_the_command_of_a_gap_fills_it(cli):
    options = {"people": 3, "channels": ["C3", "C4"]}
    fill("runs", protocols=["other-day"], methods=["band-power"], **options)
    changed = {"methods": ["tangent-space"], "settings": {"lowpass": 30}}
    fill("runs", protocols=["other-run"], **changed, **options)

    def gaps():
        (panel,) = Document(read_cells(Path("runs"))).panels
        return [f.cell for f in panel.overviews["eer"].all_fields if f.text == "not run"]

    assert len(gaps()) == 2
    for cell in gaps():
        assert cli(*shlex.split(command(cell))[1:]).code == 0
    assert gaps() == []


def test_a_papers_table_offers_no_command_for_a_method_that_it_lacks(ranked):
    in_ladder, in_paper = ranked[0], as_gct_eegnet(ranked[0])
    assert gap(moved(in_ladder, method="signet"), in_paper, in_paper) is None
    assert "ladder --profile cpu --method gct-eegnet" in command(gap(in_paper, *[in_ladder] * 2))


def test_the_commands_of_unanswered_questions_and_absent_papers_can_be_planned():
    for question in QUESTIONS:
        benchmark, _, dataset, _, protocol = question.options.split()
        request = Request([benchmark], datasets=[dataset], protocols=[protocol], profile="cpu")
        assert protocol in question.protocols
        assert make_cells(Selection(request), CPU)
    for cell in {cell.place.benchmark: cell for cell in published_cells()}.values():
        place = cell.place
        named = {"tables": [place.table], "methods": [place.method], "datasets": [place.dataset]}
        request = Request([place.benchmark], protocols=[place.protocol], profile="cpu", **named)
        planned = make_cells(Selection(request), CPU)
        assert place.condition in {spec.entry.condition.name for spec in planned}
