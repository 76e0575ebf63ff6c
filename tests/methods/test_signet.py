import numpy as np
import pytest
import torch
from scipy.linalg import logm
from scipy.signal import periodogram
from scipy.stats import kurtosis, skew

from eegbench.methods.signet import features as spectral
from eegbench.methods.signet.network import LAYERS, apply_network, morphed, stretched, train_network
from eegbench.metrics.matching import by_owner, mean_embeddings


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_spectra_are_scipys_with_sine_tapers():
    signal, layout = noise(2, 1, 128), spectral.BandLayout.of(1, 128, 128, 1, 45)
    tapers = [np.sin(np.pi * k * np.arange(1, 129) / 129) for k in (1, 2, 3)]
    expected = np.mean([periodogram(signal[:, 0], 128, taper)[1] for taper in tapers], axis=0)
    found = spectral.log_spectra(spectral.tapered_spectra(signal), layout)
    assert np.ptp(found[:, 0, :43] - np.log(expected[:, 1:44])) < 1e-4  # but for a constant


@pytest.mark.parametrize("has_phases", [True, False])
def test_the_matrix_features_are_the_logarithm_of_the_mean_outer_product(has_phases):
    spectra = spectral.tapered_spectra(noise(1, 3, 128))
    matrix = np.mean([np.outer(v, v.conj()) for v in spectra[0, :, :, 8:13].reshape(3, -1).T], 0)
    matrix = matrix if has_phases else matrix.real
    expected = logm(matrix + 0.002 * np.trace(matrix) / 3 * np.eye(3))
    found = spectral.log_matrices(spectral.cross_spectra(spectra, slice(8, 13), has_phases))[0]
    lower = expected.imag[np.tril_indices(3, -1)] if has_phases else []
    assert np.sort(found) == pytest.approx(np.sort([*expected.real[np.triu_indices(3)], *lower]))


@pytest.mark.parametrize("n_channels", [1, 4, 18, 19, 38, 39, 64, 256])
def test_any_cap_gives_a_bounded_number_of_features(n_channels):
    layout = spectral.BandLayout.of(n_channels, 128, 128, 1, 45)
    spectra = spectral.tapered_spectra(noise(1, n_channels, 128))
    matrices = (spectral.cross_spectra(spectra, b, layout.has_phases) for b in layout.matrix_bands)
    assert 0 < sum(spectral.log_matrices(matrix).size for matrix in matrices) <= 4500


@pytest.mark.parametrize("most_axes", [300, 5])
def test_whitening_makes_the_variation_within_a_person_equal_in_all_directions(
    monkeypatch, most_axes
):
    monkeypatch.setattr(spectral, "MOST_AXES", most_axes)
    random, labels = np.random.default_rng(1), np.arange(4000) % 4
    shared = 3 * random.normal(size=(4000, 1)) * random.choice([-1, 1], 12)
    features = (random.normal(size=(4000, 12)) + shared + 9 * noise(4, 12)[labels]) * np.arange(
        1, 13
    )
    found = spectral.whitened(features, spectral.fit_whitening(features, labels, 1e-4))
    within = np.cov((found - mean_embeddings(by_owner(found, labels))[labels]).T)
    assert within == pytest.approx(np.eye(12), abs=0.1)


def test_the_network_in_numpy_is_the_trained_one():
    labels = np.arange(60) % 3
    inputs = (noise(60, 5) + 4 * np.eye(5)[labels]).astype(np.float32)
    fitted = train_network(inputs, labels, 20, 0)
    first, first_bias, last, last_bias = (torch.tensor(fitted[name]) for name in LAYERS)
    expected = torch.nn.functional.gelu(torch.tensor(inputs) @ first.T + first_bias) @ last.T
    assert apply_network(inputs, fitted) == pytest.approx((expected + last_bias).numpy(), abs=1e-5)


def test_the_moments_are_scipys():
    signal = noise(3, 1, 128) ** 3
    slopes = np.diff(signal[:, 0])
    expected = np.tanh(skew(slopes, axis=1)), np.log(kurtosis(slopes, axis=1, fisher=False))
    assert (
        pytest.approx(np.array(expected), abs=1e-3) == spectral.waveform_moments(signal)[:, 3:5].T
    )


def test_stretching_moves_a_peak_and_no_morph_changes_nothing():
    wave = np.sin(2 * np.pi * 10 * np.arange(128) / 128)[None, None]
    assert np.abs(np.fft.rfft(stretched(wave, 1.2))).argmax() == 12
    assert morphed(wave, 0, np.random.default_rng(0)) == pytest.approx(wave)
