"""A result is stale when the code that computes it has changed, and only then."""

import ast
import inspect
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import eegbench
from eegbench.datasets.public.eegmmidb import Eegmmidb
from eegbench.datasets.synthetic import Synthetic
from eegbench.io.files import digest
from eegbench.keys import source
from eegbench.keys.readers import CORPUS
from eegbench.methods.registry import all_cards, find_card
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.settings import Preprocessing
from eegbench.protocols.registry import find_protocol
from eegbench.results import staleness
from eegbench.scoring import evaluate
from tests.helpers import csv_rows, n_run, small_corpus

PACKAGE = Path(eegbench.__file__).parent
NETWORKS = {"etst", "clt", "gct-eegnet"}


class Checkout:
    """A copy of the source, from which the keys are made."""

    def __init__(self, root):
        self.root = root

    def forget(self):
        for function in (source._package, source.code_digest, staleness.protocol_code):
            function.cache_clear()

    def replace(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text
        (self.root / name).write_text(text.replace(old, new))
        self.forget()

    def change(self, name, definition):
        """Bind a name again at the end of its file."""
        with (self.root / name).open("a") as file:
            file.write(f"{definition} = {definition}\n")
        self.forget()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    copy = Checkout(tmp_path / "checkout" / "eegbench")
    shutil.copytree(PACKAGE, copy.root, ignore=shutil.ignore_patterns("*.pyc", "*.npz"))
    spec, find_spec = SimpleNamespace(submodule_search_locations=[copy.root]), source.find_spec
    monkeypatch.setattr(source, "find_spec", lambda n: spec if n == "eegbench" else find_spec(n))
    yield copy
    copy.forget()


def parts_of_the_key():
    found = {"signal": signal_for(small_corpus(), Preprocessing(), [0]).key}
    for name in (*NETWORKS, "band-power"):
        for reader in (Eegmmidb, Synthetic):
            code = staleness.current_code(find_card(name), reader(Path()))
            found |= {name: code.method, **code.layers, **code.readers}
    for name in ("other-run", "unseen-people"):
        found[name] = staleness.protocol_code(find_protocol(name), False)
    return found


def changed_since(before):
    return {part for part, now in parts_of_the_key().items() if now != before[part]}


def test_a_methods_code_edited(run, cli, checkout):
    run()
    checkout.change("methods/baselines/tangent_space.py", "TangentSpace")
    assert n_run(run()) == 0

    checkout.change("methods/baselines/band_power.py", "BandPower")
    assert "stale" in csv_rows(cli)[0]["flags"]
    kept = run("--keep-stale")
    assert (n_run(kept), "stale" in kept.out) == (0, True)
    assert n_run(run()) == 1
    assert "stale" not in csv_rows(cli)[0]["flags"]


def test_an_edited_protocol_that_gives_the_same_splits_needs_no_training(run, cli, checkout):
    run()
    checkout.change("protocols/identification.py", "Identification")
    assert "stale" in csv_rows(cli)[0]["flags"]
    assert n_run(run()) == 0
    assert "stale" not in csv_rows(cli)[0]["flags"]


@pytest.mark.parametrize(
    ("file", "definition", "expected"),
    [
        ("methods/etst/module.py", "Etst", {"etst"}),
        ("methods/clt/settings.py", "CltCard", {"clt"}),
        ("methods/baselines/settings.py", "RawCnnCard", set()),
        ("methods/classifier.py", "WARM_UP_STEPS", NETWORKS),
        ("datamodules/batches.py", "Batch", NETWORKS),
        ("datasets/public/eegmmidb.py", "Eegmmidb", {"eegmmidb"}),
        ("datasets/public/deap.py", "Deap", set()),
        ("protocols/ladder.py", "OtherRun", {"other-run"}),
        ("scoring/scores.py", "class_scores", {"job"}),
        ("metrics/intervals.py", "np", set()),
    ],
)
def test_an_edit_reaches_its_own_parts_of_the_key_and_no_others(
    checkout, file, definition, expected
):
    before = parts_of_the_key()
    checkout.change(file, definition)
    assert changed_since(before) == expected


def test_an_edit_to_preprocessing_makes_the_signal_again(checkout):
    before = parts_of_the_key()
    checkout.change("preprocessing/filtering.py", "band_pass")
    assert {"signal", "job"} <= changed_since(before)


def test_words_and_the_names_of_files_are_in_no_key(checkout):
    before = parts_of_the_key()
    checkout.replace("errors.py", "Did you mean", "Do you mean")
    checkout.replace("api.py", "Name at least one", "Give at least one")
    checkout.replace("methods/card.py", "at its peak", "the highest")
    checkout.replace("methods/card.py", "width must be a multiple of heads", "Unfit")
    checkout.replace("methods/etst/network.py", '"""ETST', '"""More prose. ETST')
    (checkout.root / "preprocessing/filtering.py").rename(checkout.root / "preprocessing/fir.py")
    (checkout.root / "methods/etst/module.py").rename(checkout.root / "methods/etst/lit.py")
    for path in checkout.root.rglob("*.py"):
        text = path.read_text().replace("preprocessing.filtering", "preprocessing.fir")
        path.write_text(text.replace("etst.module", "etst.lit"))
    checkout.forget()
    assert changed_since(before) == set()


def test_a_new_file_is_in_the_key_once_it_is_used(checkout):
    (checkout.root / "new.py").write_text("GAIN = 1\n")
    checkout.replace(
        "scoring/scores.py",
        "\nclass Scoring",
        "\nfrom eegbench import new\nnew.GAIN\nclass Scoring",
    )
    before = parts_of_the_key()
    checkout.replace("new.py", "1", "2")
    assert changed_since(before) == {"job"}


def test_another_function_of_a_library_under_the_same_name(checkout):
    before = parts_of_the_key()
    checkout.replace("methods/etst/network.py", "from torch import", "from jax import")
    assert changed_since(before) == {"etst"}


def test_no_text_that_the_code_acts_on_is_taken_for_a_message():
    acted_on = []
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(["eegbench", *path.relative_to(PACKAGE).with_suffix("").parts])
        for node in () if source.NOT_COMPUTING.match(name) else ast.walk(source.parsed(path)):
            match node:
                case ast.Compare(left, [ast.Eq() | ast.NotEq()], others):
                    acted_on += [left, *others]
                case ast.Attribute(words, "split"):
                    acted_on.append(words)
    texts = [node.value for node in acted_on if isinstance(getattr(node, "value", None), str)]
    assert len(texts) > 50
    assert [text for text in texts if source.SENTENCE.search(text)] == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("clt", "tangent-space") else pytest.mark.slow)
        for name, card in all_cards().items()
        if "identification" in card.ladders
    ],
)
def test_all_that_a_job_executes_is_in_its_key(name, tmp_path, monkeypatch):
    executed, run_job = set(), evaluate._fit_and_evaluate

    def note(frame, event, argument):
        code = frame.f_code  # of a function in a file, and not of a class that is being imported
        if code.co_flags & inspect.CO_OPTIMIZED and code.co_filename.endswith(".py"):
            executed.add((frame.f_globals.get("__name__", ""), code.co_qualname))

    def watched(*arguments):
        sys.settrace(note)
        try:
            return run_job(*arguments)
        finally:
            sys.settrace(None)

    monkeypatch.setattr(evaluate, "_fit_and_evaluate", watched)
    eegbench.evaluate(name, "synthetic", "other-run", profile="smoke", people=3, out=tmp_path)
    roots = [staleness.ANY_JOB, *staleness.method_roots(find_card(name)), CORPUS]
    in_key = source.reached([*roots, *map(source.name_of, [Synthetic, find_protocol("other-run")])])
    computing = {
        f"{module}.{function.partition('.')[0]}"
        for module, function in executed
        if source.is_ours(module) and not source.NOT_COMPUTING.match(module)
    }
    assert len(computing) > 20
    assert {name for name in computing - in_key.keys() if "<" not in name} == set()


def test_a_code_digest_is_the_same_in_every_python():
    code = "class A(B):\n    def f(self, x: int = 1) -> str:\n        return f'é{x!r:>{x}}'"
    assert digest(source.without_prose(ast.parse(code))) == "6231df6b593465ea20a6b992"
