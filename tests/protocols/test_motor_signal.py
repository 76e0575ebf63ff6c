"""The imagery ladder ranks the motor signal, as an eye signal planted in noise shows."""

from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import eegbench
from eegbench.bench.config.profiles import CPU
from eegbench.bench.plan.cells import make_cells
from eegbench.bench.plan.selection import Selection
from eegbench.bench.request import Request
from eegbench.errors import InputError, UnsupportedError
from eegbench.protocols.controls import motor_channels
from eegbench.report.grouping import by_condition
from eegbench.report.leaderboard.controls import findings
from eegbench.results.cells import read_cells
from tests.helpers import csv_rows, value

RATE, N_TRIALS = 128, 60
# A glance reaches the motor electrodes too, so leaving out the frontal ones is not enough.
MICROVOLTS_OF_A_GLANCE = {"F7": 100, "F8": -100, "C3": 20, "Cz": 0, "C4": -20, "Pz": 0}


@pytest.fixture(scope="module")
def glances(tmp_path_factory):
    """Noise, in which five people look to the side of each cue for 3 s."""
    folder, random = tmp_path_factory.mktemp("data") / "glances", np.random.default_rng(0)
    cues = 5 + 8 * np.arange(N_TRIALS)
    for person in "abcde":
        sides, gaze = random.permutation(N_TRIALS) % 2 * 2 - 1, np.zeros((cues[-1] + 8) * RATE)
        for cue, side in zip(cues, sides, strict=True):
            gaze[int((cue + 0.3) * RATE) : (cue + 3) * RATE] = side
        signal = np.outer([*MICROVOLTS_OF_A_GLANCE.values()], gaussian_filter1d(gaze, RATE / 10))
        signal += random.normal(0, 10, signal.shape)
        info = mne.create_info([*MICROVOLTS_OF_A_GLANCE], RATE, "eeg")
        raw = mne.io.RawArray(1e-6 * signal, info, verbose=False)
        raw.set_annotations(mne.Annotations(cues, 4, np.where(sides > 0, "left", "right")))
        (folder / person).mkdir(parents=True)
        raw.save(folder / person / "imagery_raw.fif", verbose=False)
    return folder


def every_16th(signal):
    return signal[..., ::16].reshape(len(signal), -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    ["waveform-lda", make_pipeline(FunctionTransformer(every_16th), LinearDiscriminantAnalysis())],
    ids=["ours", "a user's"],
)
def test_a_glance_is_learned_only_from_the_whole_signal(glances, method, tmp_path):
    def scored(**settings):
        table = eegbench.evaluate(method, glances, "new-person", out=tmp_path, **settings)
        return value(table, "accuracy"), "whole-signal" in table["flags"].iloc[0]

    assert scored() == (pytest.approx(50, abs=9), False)
    assert scored(signal="all") == (pytest.approx(100, abs=3), True)
    assert scored(highpass=1) == (pytest.approx(100, abs=3), True)


@pytest.mark.slow
def test_the_controls_find_the_glance_and_the_page_says_so(glances, cli):
    assert (
        cli("run", "imagery-controls", "--dataset", glances, "--method", "waveform-lda").code == 0
    )
    found = {row["condition"]: float(row["value"]) for row in csv_rows(cli, metric="accuracy")}
    expected = {"motor": 50, "whole-signal": 100, "eyes": 100, "slow": 100, "before-cue": 50}
    assert found == pytest.approx(expected, abs=9)
    (sentence,) = findings(read_cells(Path("runs")))
    assert "Alone they give all of the whole signal's lead" in sentence
    assert f"{found['motor']:.1f} on the ladder's motor signal (waveform-lda)" in sentence


@pytest.mark.slow
def test_the_whole_signal_is_ranked_apart_on_the_same_electrodes(glances, cli):
    run = ["run", "imagery", "--dataset", glances, "--protocol", "new-person"]
    run += ["--channels", "C3,C4", "--method", "band-power", "--method", "tangent-space"]
    same_time = ["--set", "delay=0.5", "--set", "window=3.5"]
    assert cli(*run).code == cli(*run, "--set", "signal=all", *same_time).code == 0
    columns = by_condition(read_cells(Path("runs"))).values()
    flagged = sorted(["whole-signal" in cell.flags for cell in column] for column in columns)
    assert flagged == [[False, False], [True, True]]


@pytest.mark.slow
def test_a_data_module_gives_the_motor_signal(glances):
    from eegbench.datamodules import EegDataModule

    for method in (None, "eegnet"):
        data = EegDataModule.open(glances, "new-person", method=method)
        assert data.dims["ch_names"] == ["C3", "Cz", "C4"]
        assert data.dims["n_times"] == int(3.5 * data.dims["sfreq"])
        power = (np.abs(np.fft.rfft(data.train.array() * np.hanning(data.train.n_times))) ** 2).sum(
            axis=(0, 1)
        )
        hertz = np.fft.rfftfreq(data.train.n_times, 1 / data.dims["sfreq"])
        assert power[(hertz < 5) | (hertz > 40)].sum() < 0.01 * power.sum()


def cells(**settings):
    request = Request(benchmarks=["imagery"], datasets=["synthetic"], settings=settings)
    return make_cells(Selection(request), CPU)


def band_of(cell):
    names = "highpass", "lowpass", "nothing_below", "butterworth"
    return tuple(getattr(cell.settings, name, None) for name in names)


def test_all_methods_get_one_filter_and_one_split():
    found = cells()
    assert set(map(band_of, found)) == {(8, 30, 4, None)}
    assert len({cell.protocol for cell in found}) == len({cell.protocol.name for cell in found})


def test_a_narrower_band_stays_within_the_limit():
    assert {(c.protocol.signal, band_of(c)) for c in cells(lowpass=13)} == {
        ("motor", (8, 13, 4, None))
    }


@pytest.mark.parametrize(
    "wider", [{"highpass": 4}, {"lowpass": None}, {"nothing_below": None}, {"butterworth": 1}]
)
def test_a_wider_band_lifts_the_limit_for_that_method_alone(wider):
    settings = {f"eegnet.{name}": value for name, value in wider.items()}
    lifted = [cell for cell in cells(**settings) if cell.protocol.sees_whole_signal]
    assert {(cell.entry.method, cell.overrides["signal"]) for cell in lifted} == {("eegnet", "all")}
    with pytest.raises(InputError, match="more than the 8-30 Hz of signal=motor"):
        cells(signal="motor", **settings)


def test_the_motor_electrodes_are_the_three_central_rows():
    names = ["Fp1", "F3", "FC5", "FT7", "T7", "C3", "CZ", "CCP3h", "CP6", "TP8", "P3", "FCz"]
    assert motor_channels(names) == ["FC5", "C3", "CZ", "CCP3h", "CP6", "FCz"]
    for headset in (["TP9", "AF7", "AF8", "TP10"], [f"C{number}" for number in range(1, 33)]):
        with pytest.raises(UnsupportedError, match=rf"none among {headset[0]}.*set signal=all"):
            motor_channels(headset)
