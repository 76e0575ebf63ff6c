"""EDF as recorders write it: each channel with its own rate, unit and scale."""

import datetime

import edfio
import mne
import numpy as np
import pytest

from eegbench.formats import edf, read_file
from eegbench.formats.contents import to_recording
from tests.own_data.recordings import CHANNELS, SFREQ, noise


def write(path, others=None, units=("uV",) * 3, signal=None, annotations=None):
    signal = noise() if signal is None else signal
    signals = [
        edfio.EdfSignal(row, SFREQ, label=label, physical_dimension=unit)
        for row, label, unit in zip(signal, CHANNELS, units, strict=True)
    ]
    signals += [
        edfio.EdfSignal(row, len(row) / 4, label=label, physical_dimension="uV")
        for label, row in (others or {}).items()
    ]
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


def pulses(rate, *codes):
    """A code at each whole second."""
    row = np.zeros(4 * rate)
    row[rate * np.arange(1, len(codes) + 1)] = codes
    return row


@pytest.mark.parametrize("rate", [16, SFREQ, 512])
@pytest.mark.parametrize("label", ["Trigger", "Status", "MarkerValueInt", "MARKER"])
def test_a_trigger_of_any_rate_gives_its_codes_and_leaves_the_eeg_alone(tmp_path, label, rate):
    others = {label: pulses(rate, 22, 5, 769), "MarkerIndex": pulses(SFREQ, 1, 2, 3)}
    contents = read_file(write(tmp_path / "a.edf", others))
    np.testing.assert_allclose(contents.signal, noise(), atol=0.01)
    assert (contents.sfreq, list(contents.left_out)) == (SFREQ, list(others))
    assert [(e.start, e.label) for e in contents.events] == [(1, "22"), (2, "5"), (3, "769")]


def test_a_marker_channel_that_never_rests_gives_no_events(tmp_path):
    path = write(tmp_path / "a.edf", {"Event marker": np.array([920.0, 905, 931, 899])})
    assert read_file(path).events == []


@pytest.mark.parametrize(
    "micro",
    [b"uv", b"UV", b"\xb5V", "µV".encode(), "μV".encode(), b"\x83\xcaV", b"\xe6V", b"microV"],
)
def test_each_channel_has_its_own_unit_however_it_is_spelt(tmp_path, micro):
    signal = noise() * [[1], [1e3], [1e-3]]
    path = write(tmp_path / "a.edf", units=["@" * 8, "nV", "mV"], signal=signal)
    path.write_bytes(path.read_bytes().replace(b"@" * 8, micro.ljust(8), 1))
    contents = read_file(path)
    np.testing.assert_allclose(contents.signal, noise(), atol=0.01)
    assert contents.notes == []


def test_a_sidecar_gives_only_the_units_that_the_file_lacks(tmp_path):
    path = write(tmp_path / "a.edf", units=["", "uV", "%"], signal=noise() * [[1e-3], [1], [1]])
    assert read_file(path).notes == ["no unit of voltage is given for C3; read as µV"]
    contents = read_file(path, units=dict.fromkeys(CHANNELS, "mV"))
    np.testing.assert_allclose(contents.signal, noise()[:2], atol=0.01)
    assert contents.left_out == {"C4": "of type %"}
    (note,) = contents.notes
    assert "are used: Cz (uV, not mV);" in note


@pytest.mark.parametrize("n_records", [b"4", b"-1"])
@pytest.mark.parametrize("padding", [b" ", b"\0"])
def test_pauses_move_annotations_and_not_triggers(tmp_path, n_records, padding):
    marks = [edfio.EdfAnnotation(1.5, 6, "BAD"), edfio.EdfAnnotation(3.5, None, "late")]
    path = write(tmp_path / "a.edf", {"Trigger": pulses(SFREQ, 0, 0, 7)}, annotations=marks)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x14", b"+8.5\x14")
    content = content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    header = content[184:236] + n_records.ljust(8) + content[244 : 256 * 6]
    header = header.replace(b" ", padding).replace(b"EDF\0Ann", b"EDF Ann")
    path.write_bytes(content[:184] + header + content[256 * 6 :])
    contents = read_file(path)
    assert (contents.labels, contents.breaks) == (CHANNELS, [2 * SFREQ])
    info = to_recording(contents, "").info
    assert info.segments == ((0, 1.5), (2.5, 4))
    assert [(event.start, event.label) for event in info.events] == [(3, "7"), (3.5, "late")]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_values_events_and_start_are_those_of_mne(tmp_path, monkeypatch, suffix, seed):
    monkeypatch.setattr(edf, "BYTES_PER_READ", 1500)
    random = np.random.default_rng(seed)
    whole, part = (edfio.Edf, edfio.EdfSignal) if suffix == ".edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        part(row + random.normal(0, 999), SFREQ, label=label, physical_dimension="uV")
        for row, label in zip(noise(seed, seconds=5), ["Cz", "EEG", "EEG"], strict=True)
    ]
    onsets = random.uniform(0, 4.9, 9).round(3)
    marks = [edfio.EdfAnnotation(onset, 0.5, f"é {n}") for n, onset in enumerate(onsets)]
    start = datetime.time(9, 30, 1, 250_000 * seed)
    recording = edfio.Recording(startdate=datetime.date(1990 + 9 * seed, 3, 5))
    options = {
        "annotations": marks,
        "starttime": start,
        "data_record_duration": [1, 0.25][seed % 2],
    }
    whole(signals, recording=recording, **options).write(path := tmp_path / f"a{suffix}")
    contents, raw = read_file(path), mne.io.read_raw(path, verbose="error")
    assert (list(contents.labels), contents.sfreq) == (raw.ch_names, raw.info["sfreq"])
    np.testing.assert_allclose(contents.signal, raw.get_data() * 1e6, rtol=1e-7)
    starts, stops, labels = zip(*contents.events, strict=True)
    assert list(labels) == list(raw.annotations.description)
    np.testing.assert_allclose(starts, raw.annotations.onset, atol=1e-6)
    np.testing.assert_allclose(np.subtract(stops, starts), raw.annotations.duration, atol=1e-6)
    assert contents.started == int(raw.info["meas_date"].timestamp())
