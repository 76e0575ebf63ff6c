"""No method on a ladder sees mains hum unless it is asked for."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import welch

from eegbench.bench.config.profiles import PROFILES
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.methods.registry import all_cards
from eegbench.preprocessing.mains import without_mains
from eegbench.preprocessing.pipeline import preprocess
from eegbench.recording import RecordingInfo
from tests.own_models.models import Net

SIZES = np.array([[3.0], [20], [100]])  # microvolts, as of three people


def hum(hertz, sfreq, seconds):
    """With harmonics. Its frequency is a little off and wanders, and so does its size."""
    time = np.arange(round(seconds * sfreq)) / sfreq
    phase = 2 * np.pi * (hertz + 0.05) * time + 0.2 * np.sin(time / 2) + SIZES
    waves = [np.sin(n * phase) / n**2 for n in (1, 2, 3) if n * hertz < sfreq / 2]
    return SIZES * (1 + 0.2 * np.sin(time)) * sum(waves)


def decibels(part, whole):
    return 10 * np.log10(np.mean(part**2, axis=-1) / np.mean(whole**2, axis=-1))


def settings_of(benchmark, profile="paper", **request):
    cells = make_cells(Selection(Request([benchmark], **request)), PROFILES[profile])
    return [cell.settings for cell in cells]


def processed(signal, sfreq, recipe):
    channels = ("C3", "Cz", "C4")
    info = RecordingInfo("hum", "P01", "1", "1", "rest", channels, sfreq, signal.shape[1])
    return preprocess(signal, info, channels, recipe)[0]


@cache
def hum_left(recipe, hertz, sfreq, seconds):
    """In dB, of the worst row. Standardising would hide it, so the filters alone are measured."""
    planted = hum(hertz, sfreq, seconds)
    linear = recipe.model_copy(update={"running_standardisation": False})
    left = processed(planted, sfreq, linear)
    return decibels(left.reshape(-1, len(SIZES), left.shape[1]), planted).max()


@pytest.mark.parametrize("profile", [pytest.param("paper", marks=pytest.mark.slow), "cpu"])
@pytest.mark.parametrize("benchmark", ["ladder", "imagery", "curves", "signet"])
def test_no_method_on_a_ladder_sees_mains(benchmark, profile):
    methods = [*all_cards(), Net] if benchmark != "signet" else []
    every = settings_of(benchmark, profile, methods=methods, datasets=["synthetic"])
    assert {card.name for card in every} >= (
        {*all_cards(), "own-network"} if methods else {"signet"}
    )
    for sfreq, seconds in [(160, 12), (250, 12), (512, 12), (256, 1)]:
        for recipe in {card.recipe(sfreq) for card in every}:
            for hertz in (50, 60):
                assert hum_left(recipe, hertz, sfreq, seconds) < -50, (recipe, hertz, sfreq)


def test_the_muscle_control_has_no_mains_and_asking_brings_it_back():
    def left(**settings):
        asked = {"methods": ["band-power"], "settings": {"control": "muscle"} | settings}
        return hum_left(settings_of("ladder", **asked)[0].recipe(250), 60, 250, 12)

    assert left() < -50
    assert left(remove_mains=False) > -1


@pytest.mark.parametrize("paper", ["etst", "clt", "gc-vase", "mcl-swt"])
def test_a_papers_tables_keep_its_signal(paper):
    assert not any(card.remove_mains for card in settings_of(paper))


def test_gct_eegnets_gamma_is_the_papers_in_its_own_tables_too():
    every = [card for card in settings_of("gct-eegnet") if card.name == "gct-eegnet"]
    (recipe,) = {card.recipe(160) for card in every}
    tones = np.sin(2 * np.pi * np.array([[33], [45], [63]]) * np.arange(1600) / 160)
    gains = decibels(processed(tones, 160, recipe)[:, 128:-128], tones)
    assert gains[:2] == pytest.approx(0, abs=0.5)
    assert gains[2] < -25
    assert max(hum_left(recipe, hertz, 160, 12) for hertz in (50, 60)) < -50


@pytest.mark.parametrize("sfreq", [100, 128, 173.61, 1000])
def test_the_rest_of_the_spectrum_stays_whatever_the_offset(sfreq):
    noise = np.random.default_rng(0).normal(size=(1, round(60 * sfreq)))
    cleaned = without_mains(noise + 1e5, sfreq) - 1e5
    hertz, power = welch(np.vstack([noise, cleaned]), sfreq, nperseg=round(sfreq))
    change = 10 * np.log10(power[1] / power[0])
    assert np.abs(change[hertz <= 45]).max() < 0.2
    assert change[np.abs(hertz - 50).argmin()] < -10


def test_signal_too_slow_or_short_to_hold_hum_and_flat_signal_stay():
    noise = np.random.default_rng(0).normal(size=(2, 200))
    for signal, sfreq in [(noise, 64), (noise[:, :1], 250), (np.ones((2, 600)), 250)]:
        np.testing.assert_array_equal(without_mains(signal, sfreq), signal)
