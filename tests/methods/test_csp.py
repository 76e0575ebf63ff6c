import numpy as np
import pytest
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Context
from eegbench.methods.registry import find_card, make_method

CHANNELS, N_TIMES = tuple("abcdefgh"), 100


def trials(n_classes, n_bands=1):
    """Mixed sources, of which class k strengthens the k-th, in the last band."""
    random, labels = np.random.default_rng(0), np.arange(120) % n_classes
    sources = random.normal(size=(len(labels), n_bands, len(CHANNELS), N_TIMES))
    sources[np.arange(len(labels)), -1, labels] *= 1.3
    mixing = np.eye(len(CHANNELS)) + random.normal(0, 0.2, (len(CHANNELS),) * 2)
    return (mixing @ sources).reshape(len(labels), -1, N_TIMES), labels


def fitted(name, signal, labels, **settings):
    samples = signal.mT.reshape(-1, signal.shape[1]).astype(np.float32)
    windows = Windows(samples, N_TIMES * np.arange(len(labels)), N_TIMES, labels, 0 * labels)
    context = Context(CHANNELS, 100.0, N_TIMES, labels.max() + 1)
    method = make_method(find_card(name)(**settings), context)
    method.fit(windows[:80], windows[:0])
    return method, windows[80:]


@pytest.mark.parametrize("n_classes", [2, 4])
def test_csp_lda_is_the_pipeline_of_mne_and_scikit_learn(n_classes):
    signal, labels = trials(n_classes)
    method, test = fitted("csp-lda", signal, labels, filters=4)
    plain = make_pipeline(CSP(4), LinearDiscriminantAnalysis()).fit(signal[:80], labels[:80])
    features = plain[0].transform(signal[80:])
    ours = method.features(test)
    assert ours - ours.mean(axis=0) == pytest.approx(features - features.mean(axis=0), abs=0.01)
    assert (method.scores(test).argmax(axis=1) == plain.predict(signal[80:])).all()


def test_a_flat_channel_and_an_average_reference_do_no_harm():
    signal, labels = trials(2)
    signal[:, :-1] -= signal[:, :-1].mean(axis=1, keepdims=True)
    signal[:, -1] = 0
    method, test = fitted("csp-lda", signal, labels, filters=12)
    assert (method.scores(test).argmax(axis=1) == test.labels).mean() > 0.85


def test_fbcsp_keeps_the_band_that_tells_the_classes_apart():
    method, test = fitted("fbcsp", *trials(2, n_bands=5), kept_filters=2)
    assert not method.fitted["filters"][:, : -len(CHANNELS)].any()
    assert (method.scores(test).argmax(axis=1) == test.labels).mean() > 0.85
