import pytest

from eegbench.datasets.registry import DATASETS
from tests.helpers import Arrays


@pytest.fixture
def arrays(tmp_path, monkeypatch):
    """A registered data set of four people, whose files a test may change."""
    monkeypatch.setitem(DATASETS, Arrays.name, Arrays)
    monkeypatch.setenv("EEGBENCH_DATA", str(tmp_path / "data"))
    return Arrays(tmp_path / "data" / Arrays.name).fill(4)


@pytest.fixture
def run(cli, arrays):
    """Run one rung on `arrays`, by default with band-power."""

    def run(*more, method="band-power"):
        chosen = ["--dataset", "arrays", "--protocol", "other-run", "--method", method]
        return cli("run", "ladder", "--profile", "cpu", *chosen, *more)

    return run
