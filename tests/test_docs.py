"""The examples in the manual work, and its links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer
import yaml

import eegbench.datasets
import eegbench.methods
import eegbench.protocols
from eegbench.cli import app
from eegbench.methods.registry import all_cards
from eegbench.protocols.audit import FLAGS

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


def blocks_of(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def follow(page, cli, capsys):
    """Write the blocks that begin with a file's name, run all others, and give their output."""
    names, output = {}, ""
    for language, code in blocks_of(page):
        if named := re.match(r"# (\S+)\n", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code[named.end() :])
        elif language == "python":
            exec(code, names)
            output += capsys.readouterr().out
        else:
            for line in code.splitlines():
                if not line.startswith("eegbench "):
                    continue
                finished = cli(*shlex.split(line)[1:])
                assert finished.code == 0, finished.err
                output += finished.out
    return output


def test_my_model(cli, capsys, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    output = follow("tutorials/my-model.md", cli, capsys)
    assert float(re.search(r"Net +other-run +([\d.]+)", output)[1]) < 20
    assert r"my\_model.py:Net" in next(Path("paper/tables").glob("ladder-synth*")).read_text()


@pytest.mark.slow
def test_my_study(cli, capsys):
    blocks = [code for _, code in blocks_of("tutorials/my-study.md")]
    assert sum(bool(line) for code in blocks for line in code.splitlines()) <= 30
    follow("tutorials/my-study.md", cli, capsys)
    text = "".join(path.read_text() for path in Path("paper/tables").iterdir())
    assert text.count(r"\begin{table}") == text.count("SYNTHETIC") == 3
    for words in (
        "tuned in 3 trials",
        "Shuffled labels",
        "after training on",
        "Ours &",
        "left out",
    ):
        assert words in text
    assert len(list(Path("paper/curves").glob("*-det-*.pdf"))) == 1
    if shutil.which("pdflatex"):
        subprocess.run(blocks[-1].splitlines()[-1], shell=True, check=True, input=b"")
        log = Path("paper/tables.log").read_text(errors="replace")
        assert "Output written on tables.pdf" in log
        assert not re.search("undefined|Overfull", log)


@pytest.mark.slow
def test_my_trainer(cli, capsys):
    blocks = [code for _, code in blocks_of("tutorials/my-trainer.md")]
    assert sum(bool(line) for code in blocks for line in code.splitlines()) <= 30
    output = follow("tutorials/my-trainer.md", cli, capsys)
    assert re.search(r"MyEtst +\d", output) and re.search(r"end +predicted +P01", output)
    assert float(re.search(r"CRR ([\d.]+)%", output)[1]) > 50  # chance is 25
    (logged,) = Path("wandb").glob("offline-run-*/*.wandb")
    assert all(name in logged.read_bytes() for name in (b"train_loss", b"test_eer", b"n_chans"))


def test_my_data(cli, capsys):
    output = follow("tutorials/my-data.md", cli, capsys)
    assert "Leak: same-recording" in output
    assert re.search(r"split.csv +tangent-space +100.0", output)


def test_a_new_data_set(cli, capsys, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    output = follow("tutorials/new-dataset.md", cli, capsys)
    assert re.search(r"headband +crr +100.0", output)
    assert re.search(r"4 files to download\n.*synthetic", output)


@pytest.mark.slow
def test_a_new_paper(tmp_path, monkeypatch, capsys):
    def in_the_copy(*words):
        command = [sys.executable, "-m", "eegbench", *words]
        found = subprocess.run(command, capture_output=True, text=True, check=False)
        return SimpleNamespace(code=found.returncode, out=found.stdout, err=found.stderr)

    for folder in ("eegbench", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    output = follow("tutorials/new-paper.md", in_the_copy, capsys)
    assert float(re.search(r"imagery +log-variance +([\d.]+)", output)[1]) > 3 * 12.5


@pytest.mark.slow
def test_the_notebook_runs_and_its_class_can_be_cached(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(notebook.cells[3].source))
    *cells, again = nbclient.NotebookClient(notebook).execute().cells
    assert "Leak: shared-samples" in str(cells)
    assert "4 jobs, 0 left" in str(again.outputs)


def test_the_api_page_lists_the_public_names_and_its_data_module_gives_a_batch():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (eegbench, eegbench.methods, eegbench.datasets, eegbench.protocols):
        assert all(getattr(module, name) and f"`{name}" in page for name in module.__all__)
    names = {}
    exec(blocks_of("api.md")[-1][1], names)
    assert names["signal"].shape == (32, 8, 128)


def test_the_architecture_page_has_the_enforced_order_of_packages_and_real_files():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]
    layers = tools["importlinter"]["contracts"][0]["layers"]
    packages = [name for layer in layers[layers.index("keys") :: -1] for name in layer.split(" | ")]
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == packages
    files = re.findall(r"[\w/]+\.py\b", page)
    assert files
    assert [name for name in files if not (ROOT / "eegbench" / name).is_file()] == []


def test_the_protocols_page_explains_every_flag():
    page = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    section = page.partition("## The leak audit")[2].partition("\n## ")[0]
    first_column = " ".join(re.findall(r"^\| (`.+?) \|", section, re.MULTILINE))
    assert set(re.findall(r"`(.+?)`", first_column)) == set(FLAGS)


def test_the_methods_page_names_every_method():
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    ours = [name for name, card in all_cards().items() if card.__module__.startswith("eegbench.")]
    assert [name for name in ours if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_site_has_the_references_the_leaderboard_and_a_search(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)  # it is strict, so a broken link fails
    index = json.loads((tmp_path / "search" / "search_index.json").read_text(encoding="utf-8"))
    text_at = {entry["location"]: entry["text"] for entry in index["docs"]}
    for name, command in typer.main.get_command(app).commands.items():
        options = {word for each in command.params for word in each.opts if word.startswith("--")}
        assert options <= set(
            re.findall(r"--[\w-]+", text_at[f"docs/commands.html#eegbench-{name}"])
        )
    evaluate = re.sub("<.*?>", "", text_at["docs/reference.html#eegbench.api.evaluate"])
    assert re.search(r"profile +\(.*?default: +(\w+)", evaluate)[1] == "None"
    assert "temporal_layers" in text_at["docs/reference.html#eegbench.methods.etst.module.Etst"]
    for name in ("leaderboard/index.html", "benchmarks/etst.yaml"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()


def test_the_citation_describes_this_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {"cff-version", "message", "title", "authors"} <= set(citation)  # CFF requires these
    assert citation["title"] == project["name"]
    assert citation["abstract"] == project["description"]
    assert citation["license"] == project["license"]
    assert citation["version"] == eegbench.__version__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_shown_have_those_options(page):
    commands = typer.main.get_command(app).commands
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    code = "\n".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    for name, rest in re.findall(r"(?:^|`)eegbench ([a-z]+)\b([^`#\n]*)", code, re.M):
        options = {word for each in commands[name].params for word in each.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= options, name + rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
