"""A result follows a model's weights and packages, and shows when they have changed."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from eegbench.keys import dependencies
from eegbench.methods.registry import find_card
from eegbench.methods.signet import settings as signet
from eegbench.results import staleness
from eegbench.results.cells import read_cells
from tests.helpers import value

MODEL = """
import json, os
from pathlib import Path
import numpy as np
from sklearn.base import BaseEstimator
from eegbench.methods import Method
HERE = Path(__file__).parent
{top}

class Mine(Method):
    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.start = np.random.default_rng().normal(size=4)
        {made}

    def fit(self, train, validation):
        with open("progress.txt", "a") as log:
            print(self.start, file=log)
        {fitted}

    def embed(self, windows):
        return np.log(windows.array().var(axis=-1)) * self.gains
"""
LOADS = {
    "made": {"made": "self.gains = np.load('code/weights/gains_8.npy')"},
    "imported": {"top": "G = np.load(HERE / 'weights' / 'gains_8.npy')", "made": "self.gains = G"},
    "fitted": {"fitted": "self.gains = np.load(os.path.join(HERE, 'weights', 'gains_8.npy'))"},
    "formatted": {"fitted": "self.gains = np.load(HERE / f'weights/gains_{2 * 4}.npy')"},
    "variable": {"fitted": "self.gains = np.load(os.environ['GAINS'])"},
}


def write_model(**parts):
    Path("code/weights").mkdir(parents=True, exist_ok=True)
    parts = dict.fromkeys(["top", "made", "fitted"], "") | parts
    Path("code/mine.py").write_text(MODEL.format(**parts))
    np.save("code/weights/gains_8.npy", np.ones(8))
    return "code/mine.py:Mine"


def states(store="runs"):
    return [cell.state for cell in read_cells(Path(store))]


@pytest.mark.parametrize("way", LOADS)
def test_weights_that_a_model_loads(evaluate, n_run, monkeypatch, way):
    monkeypatch.setenv("GAINS", "code/weights/gains_8.npy")
    model = write_model(**LOADS[way])
    first = value(evaluate(model), "eer")
    evaluate(model)
    assert (n_run(), states()) == (0, ["done"])
    np.save("code/weights/gains_8.npy", np.arange(8.0))
    assert states() == ["stale"]
    assert value(evaluate(model), "eer") != first
    assert states() == ["done"]


def test_weights_that_no_string_names_count_as_built(evaluate):
    model = write_model(made="self.gains = np.load(next(HERE.glob('*/*y')))")
    evaluate(model, seed=[0, 1])
    np.save("code/weights/gains_8.npy", np.arange(8.0))
    evaluate(model)
    assert [list(cell.seeds) for cell in read_cells(Path("runs"))] == [[0]]


def test_a_class_in_memory_with_a_weights_file(evaluate, n_run, monkeypatch):
    write_model(**LOADS["fitted"])
    Path("code/mine.py").rename("code/in_memory.py")
    monkeypatch.syspath_prepend(Path("code").absolute())
    from in_memory import Mine

    evaluate(Mine)
    np.save("code/weights/gains_8.npy", np.arange(8.0))
    assert states() == ["stale"]
    evaluate(Mine)
    assert n_run() == 1
    Path("code/in_memory.py").write_text("Mine = None")
    assert set(states()) == {"stale"}


def test_a_store_vouches_only_for_a_model_that_is_still_there(evaluate, tmp_path, monkeypatch):
    evaluate(write_model(**LOADS["made"]))
    shutil.copytree("runs", "copy")
    assert not any(tmp_path.name in file.read_text() for file in Path("runs").rglob("*.json"))
    code = Path("code/mine.py").read_text()
    for text, state in [(code.replace("log(", "sin("), "stale"), (f"# Mine.\n{code}", "done")]:
        Path("code/mine.py").write_text(text)
        assert states() == states("copy") == [state]
    monkeypatch.setenv("EEGBENCH_CACHE", str(tmp_path / "another machine"))
    assert states("copy") == ["stale"]


@pytest.fixture
def install(monkeypatch):
    """Pretend that another version of a package is installed."""
    versions, real = {}, dependencies.version
    monkeypatch.setattr(dependencies, "version", lambda name: versions.get(name) or real(name))
    return lambda name, number: versions.update({name: number.format(real(name).split("+")[0])})


def test_the_public_version_of_a_package_in_use(evaluate, n_run, install):
    model = write_model(**LOADS["made"])
    evaluate(model)
    install("scikit-learn", "{}+build")
    install("pandas", "99")
    assert states() == ["done"]
    install("scikit-learn", "99")
    assert states() == ["stale"]
    evaluate(model)
    assert (n_run(), states()) == (1, ["done"])


def test_of_our_methods_libraries_only_braindecode_counts(install):
    def contents():
        names = ("etst", "swt", "signet", "tangent-space", "eegnet", "labram")
        return {name: staleness.contents_of(find_card(name)()) for name in names}

    before = contents()
    for package in ("numpy", "torch", "scikit-learn", "braindecode"):
        install(package, "99")
    assert {name for name, now in contents().items() if now != before[name]} == {"eegnet", "labram"}


def test_a_rebuilt_encoder_is_stale_and_not_pooled_with_the_old(evaluate, monkeypatch):
    options = {"channels": ["C3", "C4"], "people": 2}
    evaluate("signet/pretrained", seed=[0, 1], **options)
    assert states() == ["done"]
    monkeypatch.setattr(signet, "encoder_digest", lambda _: "rebuilt")
    assert states() == ["stale"]
    evaluate("signet/pretrained", **options)
    assert [(c.state, list(c.seeds)) for c in read_cells(Path("runs"))] == [("done", [0])]


def test_a_plugin_is_random_and_follows_its_weights_and_packages(tmp_path, monkeypatch, install):
    (tmp_path / "their_plugin").mkdir()
    (tmp_path / "their_plugin" / "__init__.py").write_text(
        "import scipy\nfrom eegbench.methods import Card\nWEIGHTS = 'encoder.pt'\n"
        "class Theirs(Card):\n    name, target = 'theirs', 'their_plugin:Method'\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from their_plugin import Theirs

    keys = []
    for weights, scipy in [("a", "1"), ("a", "1+build"), ("b", "1"), ("b", "2")]:
        (tmp_path / "their_plugin" / "encoder.pt").write_text(weights)
        install("scipy", scipy)
        keys.append(staleness.contents_of(Theirs())["dependencies"])
    assert ([keys.index(key) for key in keys], Theirs.is_random) == ([0, 0, 2, 3], True)
