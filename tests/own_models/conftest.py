import pytest

import eegbench


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    """On four synthetic people, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def evaluate(method, protocol="other-run", dataset="synthetic", **options):
        return eegbench.evaluate(method, dataset, protocol, **{"people": 4} | options)

    return evaluate


@pytest.fixture
def n_run(capsys):
    """How many jobs the last run had to do."""
    return lambda: int(capsys.readouterr().err.rpartition(" left to run")[0].split()[-1])
