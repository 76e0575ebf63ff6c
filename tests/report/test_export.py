import csv
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pybtex.database import parse_file, parse_string

from eegbench.datasets.registry import DATASETS
from eegbench.methods.registry import all_cards
from eegbench.report.bibliography import REFERENCES, references
from eegbench.report.export import ExportOptions, write_export
from eegbench.report.tables import latex_text
from eegbench.results.cells import read_cells
from tests.report.stores import fill, fill_odd


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    fill(folder / "runs", protocols=["random-windows"], seeds=[0, 1], methods=["band-power"])
    fill_odd(folder / "runs")
    write_export(read_cells(folder / "runs"), folder / "runs", folder / "paper", ExportOptions())
    return folder / "paper"


def bibliography(cells):
    return "\n".join(references(cells).values())


def rows_of(path, **wanted):
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


@pytest.mark.parametrize("metric", ["crr", "eer"])
def test_people_average_to_their_seed_and_seeds_to_their_cell(exported, metric):
    (cell,), seeds, people = (
        rows_of(exported / f"{name}.csv", benchmark="ladder", metric=metric)
        for name in ("cells", "seeds", "people")
    )
    values = np.array([row["value"] for row in people], float).reshape(2, 8)
    by_seed = [float(row["value"]) for row in seeds]
    assert values.mean(axis=1) == pytest.approx(by_seed, abs=1e-4)
    assert np.mean(by_seed) == pytest.approx(float(cell["value"]), abs=1e-4)
    assert by_seed[0] != by_seed[1]


def test_no_field_of_a_csv_file_is_a_formula(exported):
    for path in exported.glob("*.csv"):
        fields = {field for row in rows_of(path) for field in row.values()}
        assert "'=1+1" in fields
        assert not any(field.startswith("=") for field in fields)


def test_a_table_has_intervals_flags_and_the_gallery(exported):
    text = next(exported.glob("tables/ladder-*.tex")).read_text()
    (row,) = rows_of(exported / "cells.csv", benchmark="ladder", metric="crr")
    value, low, high = (f"{float(row[name]):.1f}" for name in ("value", "ci_low", "ci_high"))
    assert rf"band-power~\cite{{larocca2014}} & {value} {{\scriptsize({low} to {high})}}" in text
    assert r"random-windows\textsuperscript{a" in text
    assert r"\textsuperscript{a}Test windows share samples" in text
    assert "Gallery & 8 people" in text
    assert "SYNTHETIC" in text


def test_odd_names_stay_text_in_latex():
    assert latex_text(r"a_b & c \input{x}") == r"a\_b \& c \textbackslash{}input\{x\}"
    assert latex_text("é脑\n\n%") == r"é(U+8111) \%"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
@pytest.mark.slow
def test_the_document_compiles(exported):
    compile_ = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables"]
    for command in (compile_, ["bibtex", "tables"], compile_):
        finished = subprocess.run(command, cwd=exported, capture_output=True, errors="replace")
        assert finished.returncode == 0, finished.stdout[-2000:]
    assert "Rocca" in (exported / "tables.bbl").read_text()


def test_figures_are_vector_graphics(exported):
    figures = [path.read_bytes() for path in exported.glob("figures/*.pdf")]
    assert len(figures) == 2
    assert not any(b"/Subtype /Image" in pdf or b"/Type3" in pdf for pdf in figures)


def test_references_are_those_used_and_a_users_credit_stays_text(exported):
    assert list(parse_file(exported / "references.bib").entries) == ["larocca2014"]
    cell = read_cells(exported.parent / "runs")[0]
    changes = {
        "place": cell.place.model_copy(
            update={
                "dataset": "my } lab>eegmmidb",
                "method": "clt/x",
                "people": ["my } lab/a", "eegmmidb/b"],
            }
        ),
        "layout": cell.record.layout.model_copy(update={"dataset_credit": "A & B }"}),
        "flags": [],
    }
    object.__setattr__(cell, "record", cell.record.model_copy(update=changes))
    entries = parse_string(bibliography([cell]), "bibtex").entries
    assert list(entries)[:3] == ["schalk2004", "goldberger2000", "shao"]
    assert list(entries.values())[3].fields["note"] == r"A \& B \textbraceright{}"


def test_the_references_name_what_exists_and_every_public_data_set():
    entries = parse_file(REFERENCES).entries.values()
    names = {name for entry in entries for name in re.split(", ", entry.fields["keywords"])}
    assert set(DATASETS) - {"synthetic"} <= names <= {*DATASETS, *all_cards()}


def cited_for(cell, method):
    record = cell.record.model_copy(
        update={"place": cell.place.model_copy(update={"method": method})}
    )
    return list(
        parse_string(bibliography([replace(cell, record=record)]), "bibtex").entries.values()
    )


def test_every_method_is_cited_by_a_paper_and_never_by_its_cards_title(exported, monkeypatch):
    cell = read_cells(exported.parent / "runs")[0]
    first_authors = {}
    for name, card in all_cards().items():
        (entry,) = cited_for(cell, name)
        assert card.title not in " ".join(entry.fields.values())
        if name == "signet":
            assert dict(entry.fields) == {"key": "signet", "note": "signet: eegbench{'}s own"}
        else:
            assert entry.fields["title"]
            first_authors[name] = entry.persons["author"][0].last_names[0]
    papers = {"etst": "Du", "gct-eegnet": "Alshehri", "clt": "Shao", "gc-vase": "Mishra"}
    assert first_authors.items() >= (papers | {"mcl-swt": "Luo", "aitst": "Cai"}).items()
    monkeypatch.setattr(all_cards()["signet"], "reference", "")
    assert cited_for(cell, "signet") == []


@pytest.mark.slow
def test_an_export_replaces_only_an_earlier_one(cli, exported):
    Path("mine").mkdir()
    Path("mine/references.bib").write_text("Mine")
    assert cli("export", exported.parent / "runs", "mine").code == 2
    assert [path.read_text() for path in Path("mine").iterdir()] == ["Mine"]
    shutil.copytree(exported, "again")
    assert cli("export", exported.parent / "runs", "again").code == 0
    for path in [*exported.glob("*/*"), *exported.glob("*.csv")]:
        assert Path("again", path.relative_to(exported)).read_bytes() == path.read_bytes()


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_an_export_loses_nothing_of_another_store_or_of_its_user(cli):
    fill("runs", protocols=["other-day"], people=3)
    fill("other", protocols=["other-day"], people=4)
    assert cli("export", "runs", "paper", "--det", "other-day").code == 0
    Path("paper/tables/mine-12345678.tex").write_text("Mine")
    before = contents("paper")
    assert "another store" in cli("export", "other", "paper").err
    assert contents("paper") == before
    for path in [Path("paper/references.bib"), *Path("paper").glob("*/ladder*.tex")]:
        path.write_bytes(edited := before[path] + b"@misc{mine}\n")
        assert f"{path} has lines" in cli("export", "runs", "paper").err
        assert contents("paper") == before | {path: edited}
        path.write_bytes(before[path])
    for path in Path("paper").glob("*.csv"):
        path.write_bytes(before[path].replace(b"\n", b"\r\n"))
    Path("moved").mkdir()
    for name in ("runs", "paper"):
        shutil.move(name, "moved")
    assert cli("export", "moved/runs", "moved/paper", "--method", "band-power").code == 0
    assert Path("moved/paper/tables/mine-12345678.tex").read_text() == "Mine"
    assert not contents("moved/paper/curves")
