"""The examples in the manual work, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXTENDING = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", EXTENDING, re.DOTALL)


def test_the_example_method_is_found_and_learns(tmp_path):
    for folder in ("eegbench", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for code in blocks("python")[:2]:
        (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code)
    options = "--method log-variance --dataset synthetic --protocol other-run --profile cpu"
    finished = subprocess.run(
        [sys.executable, "-m", "eegbench", "run", "ladder", *options.split()],
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(re.search(r"log-variance +([\d.]+)", finished.stdout)[1]) > 3 * 12.5


def test_the_example_benchmark_runs(cli):
    Path("mine.yaml").write_text(blocks("yaml")[0])
    assert cli("run", "mine.yaml").out.count("band-power/coarse") == 2


def test_the_example_data_module_gives_a_batch():
    names = {}
    exec(blocks("python")[2], names)
    assert names["signal"].shape == (32, 8, 128)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/**/*.md")], ids=lambda p: p.name
)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
