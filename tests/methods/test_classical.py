import numpy as np
import pytest
from mne.time_frequency import psd_array_welch
from pyriemann.estimation import Covariances
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from scipy.special import softmax
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegbench.datamodules.windows import windows_of
from eegbench.methods.baselines import tangent_space
from eegbench.methods.baselines.band_power import ledoit_wolf_target
from eegbench.protocols.ladder import OtherRun
from eegbench.scoring.job import fit
from tests.helpers import job_of, small_corpus


def prepared(name, n_people, **changes):
    job, split = job_of(small_corpus(n_people), name, OtherRun(), **changes)
    train = windows_of(job.signal, split.train, split.train.labels)
    return fit(job, split, "cpu"), train, windows_of(job.signal, split.test)


@pytest.mark.parametrize("n_people", [2, 4])
def test_tangent_space_equals_pyriemanns_pipeline(n_people, monkeypatch):
    monkeypatch.setattr(tangent_space, "SMALL_GRADIENT", 1e-4)
    method, train, test = prepared("tangent-space", n_people, reference_windows=10**6)
    steps = Covariances("oas"), TangentSpace(), StandardScaler(), LogisticRegression(max_iter=1000)
    pipeline = make_pipeline(*steps).fit(train.array().astype(float), train.labels)
    signal = test.array().astype(float)
    assert method.embed(test) == pytest.approx(pipeline[:-1].transform(signal), abs=1e-3)
    assert softmax(method.scores(test), 1) == pytest.approx(
        pipeline.predict_proba(signal), abs=1e-2
    )


@pytest.mark.parametrize("n_people", [2, 4])
def test_band_power_equals_mnes_spectrum_with_lda(n_people):
    method, train, test = prepared("band-power", n_people, five_bands=False)

    def features(windows):
        signal = windows.array().astype(float)
        power, _ = psd_array_welch(signal, 128, 1, 40, n_fft=128, window="hann", verbose="error")
        return np.log(power).reshape(len(signal), -1)

    lda = LinearDiscriminantAnalysis("eigen", "auto", np.full(n_people, 1 / n_people))
    pipeline = make_pipeline(StandardScaler(), lda).fit(features(train), train.labels)
    expected = pipeline.predict_proba(features(test))
    assert softmax(method.scores(test), 1) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("spread", [0.1, 0.7, 2])
def test_the_riemannian_mean_is_within_a_percent_of_pyriemanns(spread):
    random = np.random.default_rng(0)
    gains = np.exp(spread * random.normal(size=(60, 6, 1)))
    sources = random.normal(size=(60, 6, 6)) @ (gains * random.normal(size=(60, 6, 50)))
    covariances = tangent_space.shrunk_covariances(sources)
    exact = mean_riemann(covariances, maxiter=500)
    assert distance_riemann(tangent_space.riemannian_mean(covariances), exact) < 0.01 * 6**0.5


@pytest.mark.parametrize("size", [1, 3, 64])
@pytest.mark.parametrize("condition", [1, 30, 1e3, 1e7])
def test_logarithms_by_squaring_are_those_of_the_eigenvalues(size, condition):
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(5, size, size))).Q
    values = np.geomspace(1, condition, size) * np.geomspace(1e-9, 1e6, 5)[:, None, None]
    found = tangent_space.logarithms(axes * values @ axes.mT)
    assert found == pytest.approx(axes * np.log(values) @ axes.mT, abs=5e-4)


@pytest.mark.parametrize("n_windows", [10, 300])
def test_the_shrinkage_is_ledoit_and_wolfs(n_windows):
    random = np.random.default_rng(0)
    rests = random.normal(size=(n_windows, 40)) @ random.normal(size=(40, 40))
    rests[:, 3] = 0
    rests -= rests.mean(axis=0)
    expected = ledoit_wolf_shrinkage(StandardScaler().fit_transform(rests))
    assert ledoit_wolf_target(rests)[0] == pytest.approx(expected)


def test_a_huge_regression_is_thinned_and_keeps_every_class(monkeypatch):
    monkeypatch.setattr(tangent_space, "MOST_WINDOWS_TIMES_CLASSES", 8)
    method, _, test = prepared("tangent-space", 4)
    assert method.scores(test).shape == (len(test), 4)
