import mne
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram, resample_poly

import eegbench
from eegbench.datamodules.datamodule import Batches, EegDataModule
from eegbench.datamodules.windows import windows_of
from eegbench.datasets.corpus import open_corpus
from eegbench.preprocessing.cache import signal_for
from eegbench.preprocessing.filtering import band_pass, resample
from eegbench.preprocessing.ica import fit_cleaning
from eegbench.preprocessing.pipeline import preprocess
from eegbench.preprocessing.settings import Preprocessing, Recipe
from eegbench.protocols.windowing import cut_windows
from eegbench.results.cells import read_cells
from tests.helpers import CHANNELS, IDENTIFICATION_RUNGS, Arrays, info, small_corpus


def sine(hertz, sfreq, seconds=20):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * sfreq)) / sfreq)[None]


def test_the_filter_is_mnes():
    signal = np.random.default_rng(0).normal(size=(2, 3000))
    raw = mne.io.RawArray(signal.copy(), mne.create_info(2, 160.0, "eeg"), verbose="error")
    expected = raw.filter(1, 40, verbose="error").get_data()
    assert band_pass(signal, 160.0, 1, 40) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("n_samples", [2, 100, 3001])
@pytest.mark.parametrize("sfreq", [100, 173.61, 1000])
@pytest.mark.parametrize("band", [(0.1, 45), (8, 30), (1, None), (None, 40), (30, 49)])
def test_the_filter_is_mnes_at_any_rate_and_length(band, sfreq, n_samples):
    signal = np.random.default_rng(0).normal(0, 20, (2, n_samples))
    centred = signal - np.median(signal, axis=1, keepdims=True)
    expected = mne.filter.filter_data(centred, sfreq, *band, verbose="error")
    assert band_pass(centred, sfreq, *band) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("n_samples", [3, 100, 3001])
@pytest.mark.parametrize(("up", "down"), [(4, 5), (25, 16), (2, 1), (1, 8), (1280, 2557)])
def test_resampling_is_scipys(up, down, n_samples):
    signal = np.random.default_rng(0).normal(0, 20, (2, n_samples))
    centred = signal - signal.mean(axis=1, keepdims=True)
    expected = resample_poly(centred, up, down, axis=1, padtype="edge")
    assert resample(centred, down, up) == pytest.approx(expected[:, : round(n_samples * up / down)])


def test_an_electrodes_offset_is_gone():
    signal = sine(10, 160)
    assert band_pass(signal + 3e4, 160, 1, 40) == pytest.approx(band_pass(signal, 160, 1, 40))


@pytest.mark.parametrize("sfreq", [100, 160, 250, 255.7, 1000])
def test_resampling_keeps_a_sine_and_its_timing(sfreq):
    resampled = resample(sine(10, sfreq) + 5000, sfreq, 128) - 5000
    assert resampled[:, 64:-64] == pytest.approx(sine(10, 128)[:, 64:-64], abs=0.01)


def test_resampling_does_not_alias():
    assert np.abs(resample(sine(100, 500), 500, 128)[:, 64:-64]).max() < 0.01


def test_a_filter_never_reaches_over_a_break():
    recording = info("A", seconds=20, segments=((0, 8), (10, 20)))
    signal = np.random.default_rng(0).normal(size=(4, 2560))
    changed = signal.copy()
    changed[:, 1024:] = 1e4
    settings = Recipe(highpass=1, sfreq=100)
    first, second = preprocess(signal, recording, CHANNELS, settings)
    assert (first.shape[1], second.shape[1]) == (800, 1000)
    assert np.array_equal(first, preprocess(changed, recording, CHANNELS, settings)[0])


def test_bands_part_the_signal_and_the_analytic_signal_has_its_envelope():
    recording = info("A", seconds=20, channels=("Cz",))
    settings = Recipe(band_edges=(4, 13, 30), analytic=True)
    (rows,) = preprocess(sine(7, 128) + 3 * sine(20, 128), recording, ("Cz",), settings)
    slow, fast, slow_imaginary, fast_imaginary = rows[:, 256:-256]
    assert slow == pytest.approx(sine(7, 128)[0, 256:-256], abs=0.05)
    assert np.hypot(slow, slow_imaginary) == pytest.approx(1, abs=0.05)
    assert np.hypot(fast, fast_imaginary) == pytest.approx(3, abs=0.05)


def test_ica_removes_blinks_and_keeps_the_rhythms():
    channels = ("Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "Pz")
    corpus = small_corpus(1, 60.0, channels)
    ((_, clean),) = corpus.signals([0])
    time = np.arange(clean.shape[1]) / 128
    blinks = 300 * np.exp(-(((time % 2.7 - 1) / 0.1) ** 2))
    dirty = clean + np.array([1, 0.9, 0.4, 0.4, 0.1, 0.1, 0.1, 0])[:, None] * blinks
    (cleaned,) = preprocess(dirty, corpus.recordings[0], channels, Recipe(ica=True))
    assert np.corrcoef(dirty[0], blinks)[0, 1] > 0.9
    assert abs(np.corrcoef(cleaned[0], blinks)[0, 1]) < 0.2
    assert np.corrcoef(cleaned[-1], clean[-1])[0, 1] > 0.9


@pytest.mark.parametrize(("electrode", "n_muscles"), [("T7", 1), ("Cz", 0)])
def test_ica_removes_muscle_only_at_the_rim_and_says_how_much(electrode, n_muscles):
    channels = ("F3", "F4", "T7", "C3", "Cz", "C4", "T8", "Pz")
    ((_, clean),) = small_corpus(1, 60.0, channels).signals([0])
    noise = np.random.default_rng(0).normal(size=clean.shape[1] + 2)
    muscle = 30 * np.diff(noise, 2) * (np.sin(np.arange(clean.shape[1]) / 100) > 0)
    dirty = clean + np.equal(channels, electrode)[:, None] * muscle
    found = fit_cleaning(dirty, 128.0, channels)
    assert (found.n_eyes, found.n_muscles) == (0, n_muscles)
    left = np.corrcoef((found.matrix @ dirty)[channels.index(electrode)], muscle)[0, 1]
    assert (abs(left) < 0.2) == bool(n_muscles)
    planted = muscle.var() / dirty.var(axis=1).sum()
    assert found.variance_share == pytest.approx(n_muscles * planted, abs=0.05)
    assert np.array_equal(fit_cleaning(clean, 128.0, channels).matrix, np.eye(8))


def test_ica_survives_flat_and_single_channels():
    ((_, signal),) = small_corpus().signals([0])
    signal[1] = 0
    (cleaned,) = preprocess(signal, info("A", seconds=20), CHANNELS, Recipe(ica=True))
    assert np.isfinite(cleaned).all()
    assert not cleaned[1].any()
    (alone,) = preprocess(signal[:1], info("A", seconds=20), ("Cz",), Recipe(ica=True))
    assert np.array_equal(alone, signal[:1])


@given(st.sampled_from([100.0, 125.0, 128.0, 160.0]), st.sampled_from([0, 0.5, 0.8]))
def test_a_window_holds_the_samples_of_its_span(sfreq, overlap):
    corpus = small_corpus(2, 5.3)
    spans = cut_windows(corpus.recordings, [1, 6], 1.0, overlap)
    signal = signal_for(corpus, Preprocessing(sfreq=sfreq), [1, 6])
    whole = {index: resample(raw, 128.0, sfreq) for index, raw in corpus.signals([1, 6])}
    windows = windows_of(signal, spans)
    for window, index, start in zip(windows.array(), spans.recording, spans.start, strict=True):
        first = round(start * sfreq)
        assert np.allclose(window, whole[index][:, first : first + int(sfreq)], atol=1e-4)
    assert set(windows.labels) == set(windows.states) == {-1}


def test_several_bands_are_stored_in_half_the_bytes_and_given_as_float32():
    corpus, recipe = small_corpus(2, 5.0), Recipe(band_edges=(4, 8, 13), sfreq=128)
    signal, spans = signal_for(corpus, recipe, [0]), cut_windows(corpus.recordings, [0], 5.0, 0)
    ((_, raw),) = corpus.signals([0])
    (exact,) = preprocess(raw, corpus.recordings[0], corpus.channels, recipe)
    (window,) = windows_of(signal, spans).array()
    assert (signal.load().dtype, window.dtype) == (np.float16, np.float32)
    assert window == pytest.approx(exact, rel=5e-4, abs=1e-6)
    assert np.isfinite(recipe.as_stored(1e6 * exact)).all()


def test_the_cache_is_mapped_reused_and_mended(tmp_path):
    signal = signal_for(open_corpus(Arrays(tmp_path).fill(2)), Preprocessing(lowpass=30), [0])
    expected = np.array(signal.load())
    written = signal.path.stat().st_mtime_ns
    assert isinstance(signal.load(), np.memmap)
    assert signal.path.stat().st_mtime_ns == written
    signal.path.write_bytes(signal.path.read_bytes()[:1000])
    assert np.array_equal(signal.load(), expected)


def test_training_batches_are_a_new_seeded_shuffle_each_epoch():
    batches = Batches(70, 16, seed=0)
    first = np.concatenate(list(batches))
    assert len(set(first)) == 64
    assert np.array_equal(first, np.concatenate(list(Batches(70, 16, seed=0))))
    batches.set_epoch(1)
    assert not np.array_equal(first, np.concatenate(list(batches)))


@pytest.mark.parametrize("protocol", IDENTIFICATION_RUNGS)
def test_every_rung_has_a_data_module(protocol):
    data = EegDataModule.open("synthetic", protocol, batch_size=32)
    batch = next(iter(data.train_dataloader()))
    assert (batch.signal.shape, batch.signal.dtype) == ((32, 8, 128), torch.float32)
    tested = torch.cat([batch.label for batch in data.test_dataloader()])
    assert tested.tolist() == data.test.labels.tolist()
    assert set(data.test.labels) == set(data.enrol.labels)


def test_synthetic_eeg_is_plausible():
    corpus = small_corpus(1, 120.0)
    (_, eyes_open), (_, eyes_closed) = corpus.signals([0, 1])
    hertz, power = periodogram(np.stack([eyes_open[-1], eyes_closed[-1]]), 128)

    def band(low, high):
        return power[:, (hertz >= low) & (hertz < high)].mean(axis=1)

    assert 5 < eyes_open.std() < 60
    assert (band(1, 3) > 5 * band(30, 40)).all()
    assert band(8, 12)[1] > 1.5 * band(8, 12)[0]


def test_a_result_notes_what_ica_removed(cli, tmp_path):
    time = np.arange(12 * 128) / 128
    blinks = 300 * np.exp(-(((time % 2.7 - 1) / 0.1) ** 2)) * np.array([[1], [0.3], [0.3], [0.1]])
    arrays = Arrays(tmp_path / "data").fill(2)
    for path in (paths := list(arrays.root.glob("*/*.npy"))):
        np.save(path, np.load(path) + blinks)
    eegbench.evaluate("band-power", arrays, "other-run", ica=True, remove_mains=False, out="runs")
    (cell,) = read_cells(tmp_path / "runs")
    removed = cell.summaries[0].fit["ica"]
    found = [fit_cleaning(band_pass(np.load(p), 128, 1, None), 128, CHANNELS) for p in paths]
    n_eyes = sum(cleaning.n_eyes for cleaning in found)
    assert (removed["recordings"], removed["eyes"], removed["muscles"]) == (8, n_eyes, 0)
    assert 0.5 < removed["median_variance"] <= removed["most_variance"] < 1
    assert cli("report", "runs").code == 0
    assert (
        f"ICA removed up to {n_eyes} eye and 0 muscle" in (tmp_path / "runs/README.md").read_text()
    )
