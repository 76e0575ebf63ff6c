"""Identity that is planted in one part of the signal is found by just the right controls."""

from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.signal import welch

import eegbench
from eegbench.bench.config.benchmarks import find_benchmark, read_benchmark
from eegbench.errors import InputError
from eegbench.methods.registry import all_cards
from eegbench.preprocessing.aperiodic import background_only, fit_background, without_background
from eegbench.preprocessing.pipeline import preprocess
from eegbench.preprocessing.settings import Recipe
from eegbench.protocols.controls import forced_settings
from tests.helpers import info, value

SFREQ, CHANNELS = 160.0, ("Fp1", "Cz", "O1")


def coloured(power, random, seconds=60):
    """Three channels of noise whose density in µV²/Hz is that function of the frequency."""
    n_samples = round(seconds * SFREQ)
    hertz = np.fft.rfftfreq(n_samples, 1 / SFREQ)
    white = np.fft.rfft(random.standard_normal((3, n_samples)))
    return np.fft.irfft(white * np.sqrt(power(np.maximum(hertz, 1)) * SFREQ / 2), n_samples)


def peak(hertz, at, width=1.0):
    return np.exp(-(((hertz - at) / width) ** 2) / 2)


def wave(hertz, seconds=60):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * SFREQ)) / SFREQ)


def planted(where, person, random):
    """The slopes turn about 10 Hz, and the peak is at the back of the head."""
    slope = 0.5 + 0.5 * person if where == "slope" else 1
    signal = coloured(lambda hertz: 4 * (hertz / 10) ** -slope, random)
    at = 8 + 3 * person if where == "peak" else 10
    signal[2] += coloured(lambda hertz: 60 * peak(hertz, at), random)[0]
    sizes = np.roll([30, 10, 3, 3], person)[:3] if where == "hum" else np.full(3, 10)
    signal += sizes[:, None] * wave(50.02)
    about = mne.create_info(list(CHANNELS), SFREQ, "eeg")
    return mne.io.RawArray(signal * 1e-6, about, verbose="error")


def people(where):
    random = np.random.default_rng(0)
    return {f"p{n}": [planted(where, n, random) for _ in range(2)] for n in range(4)}


@pytest.mark.parametrize(
    ("where", "finders"),
    [
        ("hum", {"mains"}),
        # The hum's neighbours, the band above 30 Hz and the forehead all have the background.
        ("slope", {"all", "aperiodic", "mains", "muscle", "eyes"}),
        ("peak", {"all", "periodic"}),
    ],
)
@pytest.mark.slow
def test_planted_identity_is_found_by_the_right_controls(where, finders, tmp_path):
    table = eegbench.evaluate("band-power", people(where), "other-run", controls=True, out=tmp_path)
    crr = table[table.metric == "crr"].set_index("condition").value
    assert len(crr) == 7
    assert crr[list(finders)].min() > 60
    assert crr.drop(list(finders)).max() < 36


def test_a_band_beside_the_hum_tells_hum_from_background(tmp_path):
    def crr(where):
        options = {"control": "mains", "mains_hz": 55, "out": tmp_path}
        return value(eegbench.evaluate("band-power", people(where), "other-run", **options))

    assert (crr("hum") < 36, crr("slope") > 60) == (True, True)


@pytest.mark.parametrize("name", [n for n, card in all_cards().items() if card.ladders])
def test_every_method_gets_the_hum_and_nothing_else(name):
    card = all_cards()[name]
    values = {"remove_mains": True, "notch": 60}
    settings = card.checked(values | forced_settings("mains", dict(card.checked(values, ""))), "")
    recipe = settings.recipe(SFREQ).model_copy(update={"running_standardisation": False})
    facts = info("A", seconds=12, sfreq=SFREQ, channels=CHANNELS)

    def left(hertz):
        signal = np.outer([1, -1, 0], wave(hertz, 12))
        return preprocess(signal, facts, CHANNELS, recipe)[0].std(axis=1).max() * 2**0.5

    assert min(left(50), left(60)) > 0.5
    assert max(left(10), left(22), left(40)) < 0.001


def test_the_background_is_fitted_past_a_peak():
    random = np.random.default_rng(0)
    signal = coloured(lambda hertz: 50 * hertz**-1.5 * (1 + 20 * peak(hertz, 10)), random, 240)
    assert fit_background([signal], SFREQ) == pytest.approx(
        np.tile([-1.5, np.log(50)], (3, 1)), abs=0.1
    )
    trials = np.split(signal, 120, axis=1)
    for part, expected in [
        (background_only, lambda hertz: 50 * hertz**-1.5),
        (without_background, lambda hertz: 1 + 20 * peak(hertz, 10)),
    ]:
        hertz, power = welch(np.array(part(trials, SFREQ)), SFREQ, nperseg=320)
        at = [10, 20, 40, 70]
        assert power.mean(axis=(0, 1))[at] == pytest.approx(expected(hertz[at]), rel=0.2)


def test_notch_and_reference():
    facts = info("A", seconds=12, sfreq=SFREQ, channels=CHANNELS)
    signal = np.array([wave(hertz, 12) for hertz in (25, 75, 60)])
    (notched,) = preprocess(signal, facts, CHANNELS, Recipe.checked({"notch": "25"}, ""))
    assert notched.std(axis=1) * 2**0.5 == pytest.approx([0, 0, 1], abs=0.01)
    raw = mne.io.RawArray(signal, mne.create_info(list(CHANNELS), SFREQ, "eeg"), verbose="error")
    (ours,) = preprocess(signal, facts, CHANNELS, Recipe.checked({"reference": "average"}, ""))
    assert ours == pytest.approx(raw.copy().set_eeg_reference(verbose="error").get_data())


@pytest.mark.slow
def test_the_benchmark_gives_one_table_and_one_figure(cli):
    run = "run controls --profile cpu --dataset synthetic --people 2 --channels Fp1,C3,C4"
    assert cli(*run.split(), "--set", "notch=50", "--set", "reference=average").code == 0
    finished = cli("report", "runs")
    assert (finished.code, "cannot be drawn" in finished.err) == (0, False)
    (figure,) = Path("runs/figures").iterdir()
    assert "Mains hum only" in figure.read_text()


def test_the_controls_have_the_ladders_settings():
    controls, ladder = (read_benchmark(find_benchmark(name)) for name in ("controls", "ladder"))
    assert (controls.methods, controls.network_budgets) == (ladder.methods, ladder.network_budgets)
    rungs = {condition.protocol for condition in ladder.tables[0].conditions}
    assert {table.protocol for table in controls.tables} == rungs
    with pytest.raises(InputError, match="one control at a time"):
        eegbench.evaluate("band-power", "synthetic", "same-day", controls=True)
