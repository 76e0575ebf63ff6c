from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from scipy.linalg import fractional_matrix_power
from scipy.signal import butter, lfilter

from eegbench.datamodules.windows import windows_of
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.filtering import butterworth
from eegbench.preprocessing.pipeline import running_standardised, spectrogram
from eegbench.preprocessing.settings import Preprocessing
from eegbench.protocols.ladder import OtherRun
from tests.helpers import small_corpus

SIGNAL = np.random.default_rng(0).normal(3, 20, size=(2, 7680))


@pytest.mark.filterwarnings("ignore:.*standard_10")
def test_running_standardisation_is_braindecodes():
    from braindecode.preprocessing import exponential_moving_standardize

    expected = exponential_moving_standardize(SIGNAL, factor_new=0.001, init_block_size=1000)
    np.testing.assert_allclose(running_standardised(SIGNAL), expected, atol=1e-9)


def test_the_causal_filter_is_scipys_once_it_has_settled():
    expected = lfilter(*butter(3, (4, 38), "bandpass", fs=250), SIGNAL)
    found = butterworth(SIGNAL, 250, (4, 38), 3, causal=True)
    np.testing.assert_allclose(found[:, 500:], expected[:, 500:], atol=1e-4)


def test_the_spectrogram_is_torchs_for_each_sleep_epoch():
    for epoch, found in enumerate(np.split(spectrogram(SIGNAL, 480), 2, axis=-1)):
        samples = torch.from_numpy(SIGNAL[:, 3840 * epoch : 3840 * (epoch + 1)])
        window = torch.hann_window(256, dtype=torch.float64)
        decibels = (
            20 * torch.stft(samples, 256, 16, window=window, return_complex=True).abs().log10()
        )
        floored = decibels.maximum(decibels.amax(dim=(1, 2), keepdim=True) - 80)
        np.testing.assert_allclose(found, floored[:, 1:65, :240], atol=1e-6)


@pytest.fixture
def cut():
    corpus = small_corpus(2)
    spans = OtherRun().splits(corpus.recordings, 0)[0].train
    return signal_for(corpus, Preprocessing(), spans.recordings), spans


def test_the_baseline_is_mnes_also_for_overlapping_epochs(cut):
    signal, spans = cut
    plain = windows_of(signal, spans).array()
    expected = mne.baseline.rescale(plain, np.arange(128), (0, 25), verbose="error")
    found = windows_of(signal, replace(spans, baseline=np.zeros(len(spans)))).array()
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_alignment_whitens_each_person_by_their_own_mean_covariance(cut):
    signal, spans = cut
    plain = windows_of(signal, spans).array()
    found = windows_of(signal, replace(spans, is_aligned=True)).array()
    for person in spans.labels:
        trials = plain[spans.label == person]
        mean = np.mean([np.cov(trial, bias=True) for trial in trials], axis=0)
        expected = fractional_matrix_power(mean, -0.5) @ (
            trials - trials.mean(axis=-1, keepdims=True)
        )
        np.testing.assert_allclose(found[spans.label == person], expected, atol=1e-3)
