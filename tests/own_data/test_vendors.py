"""The formats beyond EDF: their parts, units, epochs, streams and marks of bad signal."""

import gzip
import logging
import struct
from datetime import UTC, datetime

import mffpy
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from eegbench.datasets.local.folder import Folder
from eegbench.errors import InputError
from eegbench.formats import limits, read_file
from eegbench.formats.contents import Contents, to_recording
from eegbench.formats.sidecar_files import is_recording
from tests.own_data.recordings import CHANNELS, SFREQ, frame, make_raw, noise, save, save_xdf

TIMES = np.arange(4 * SFREQ) / SFREQ
EEG = ("EEG", SFREQ, dict.fromkeys(CHANNELS, "microvolts"), TIMES, noise().T)


def info_of(path, **stated):
    return to_recording(read_file(path, **stated), path.name).info


@pytest.mark.parametrize("suffix", [".edf", ".vhdr", ".set", ".fif"])
def test_bad_stretches_and_joins_are_cut_in_every_format(tmp_path, suffix):
    events = [(1, 0.5, "BAD_blink"), (3, 0, "EDGE boundary"), (3.5, 0, "Discontinuity")]
    info = info_of(save(make_raw(events=events), tmp_path / f"a{suffix}"))
    assert (info.segments, info.events) == (((0, 1), (1.5, 3), (3, 3.5), (3.5, 4)), ())


@pytest.mark.parametrize("suffix", [".edf", ".gdf", ".vhdr", ".set", ".raw", ".xdf"])
def test_the_unit_can_be_stated_for_any_format(tmp_path, suffix):
    path = save(make_raw(), tmp_path / f"a{suffix}")
    np.testing.assert_allclose(read_file(path, unit="uV").signal, noise(), atol=0.01)
    contents = read_file(path, unit="nV")
    np.testing.assert_allclose(contents.signal * 1000, noise(), atol=0.01)
    assert contents.notes[0].startswith("read in nV, as stated")


def test_a_fif_that_holds_microvolts_and_names_of_its_own(tmp_path):
    path = save(make_raw(noise() * 1e6, ["left ear", "right ear", "battery"]), tmp_path / "a.fif")
    np.testing.assert_allclose(read_file(path, unit="uV").signal, noise()[:2], atol=1e-4)


def test_the_user_names_channels_that_are_not_known(tmp_path):
    path = save(make_raw(channels=["left ear", "right ear", "load"]), tmp_path / "a.edf")
    with pytest.raises(InputError, match="no EEG channel, only left ear, right ear, load"):
        read_file(path)
    assert read_file(path, eeg=["left ear"]).channels == ("left ear",)
    with pytest.raises(InputError, match="no channel nose"):
        read_file(path, eeg=["left ear", "nose"])


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ([1, 1, 1], None),
        ([70, 70, 70], "every channel is too large"),  # weak EEG of 1.4 µV, 1,000 times over
        ([1, 1e3, 1], "Cz is too large"),
        ([1e-3, 1, 1e-3], "C3, C4 are too small"),
    ],
)
def test_implausible_channels_are_named_whatever_the_drift_and_mains(gains, words):
    times = np.arange(2000) / 500
    mains = 0 if words else 2000 * np.sin(2 * np.pi * 50 * times)
    signal = noise(sfreq=500) + 500 * times + mains
    contents = Contents(CHANNELS, CHANNELS, 500, signal * np.c_[gains], {})
    notes = to_recording(contents, "").info.notes
    assert [words in note for note in notes] == ([True] if words else [])


def test_renamed_brainvision_with_units_that_mne_does_not_know(tmp_path):
    save(make_raw(events=[(1, 0, "go")]), tmp_path / "old.vhdr")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem("new"))
    save(make_raw(noise(1)), tmp_path / "old.vhdr")  # another recording has taken the name
    path = tmp_path / "new.vhdr"
    path.write_text(path.read_text("utf-8").replace("µV", "uv", 1).replace("µV", "μV", 1), "utf-8")
    contents = read_file(path)
    np.testing.assert_allclose(contents.signal, noise(), atol=0.01)
    assert [event.label for event in contents.events] == ["Comment/go"]


@pytest.mark.parametrize("name", ["a.set", "a-epo.fif", "a.fif.gz"])
def test_epochs_lie_end_to_end_with_breaks(tmp_path, name):
    epochs = mne.make_fixed_length_epochs(make_raw(), 1, preload=True, id=7, verbose="error")
    (epochs.export if name == "a.set" else epochs.save)(tmp_path / name, verbose="error")
    recording = to_recording(read_file(tmp_path / name), name)
    np.testing.assert_allclose(recording.signal, noise(), atol=1e-4)
    assert recording.info.segments == ((0, 1), (1, 2), (2, 3), (3, 4))
    assert recording.info.events == tuple((t, t, "7") for t in range(4))


def test_egi_in_steps_of_the_amplifier(tmp_path):
    header = struct.pack(">i6hi5hih", 2, 2024, 1, 1, 12, 0, 0, 0, SFREQ, 3, 1, 16, 4096, 512, 0)
    (tmp_path / "a.raw").write_bytes(header + np.rint(noise().T * 16).astype(">i2").tobytes())
    np.testing.assert_allclose(read_file(tmp_path / "a.raw").signal, noise(), atol=1 / 32)


def test_a_folder_of_egi_is_one_recording(tmp_path):
    signal = noise(n_channels=33).astype(np.float32)
    (tmp_path / "ann").mkdir()
    writer = mffpy.Writer(str(tmp_path / "ann" / "rest.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2024, 1, 1, 12, 0, 0, 1000, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    samples = mffpy.bin_writer.BinWriter(sampling_rate=250, data_type="EEG")
    samples.add_block(signal)
    writer.addbin(samples)
    writer.write()
    (tmp_path / "ann" / "photo.raw").write_bytes(b"of a camera")
    folder = Folder(tmp_path)
    [source] = folder.sources()
    [recording] = folder.read(source)
    assert (source.name, recording.info.channels[:2]) == ("ann/rest.mff", ("E1", "E2"))
    np.testing.assert_allclose(recording.signal, signal[:32], atol=1e-4)


@pytest.mark.parametrize("n_stated", [512, 0])
@pytest.mark.parametrize("width", ["<i2", "<i4"])
def test_neuroscan_of_either_width_with_or_without_its_length(tmp_path, width, n_stated):
    samples = np.rint(noise().T * 100).astype(width).tobytes()
    header = bytearray(900 + 75 * 3)
    struct.pack_into("<H4xH", header, 370, 3, SFREQ)
    struct.pack_into("<i18xi", header, 864, n_stated, len(header) + len(samples))
    for row, name in enumerate(CHANNELS):
        fields = name.encode(), row + 1, row * row, 204.8, 0.01
        struct.pack_into("<10s9xff32xf8xf", header, 900 + 75 * row, *fields)
    (tmp_path / "a.cnt").write_bytes(header + samples + struct.pack("<Bll", 1, 0, 0))
    np.testing.assert_allclose(read_file(tmp_path / "a.cnt").signal, noise(), atol=1e-3)


def test_an_eeg_file_is_told_by_its_content(tmp_path):
    (tmp_path / "nihon.EEG").write_bytes(b"EEG-1100C V01.00")
    assert is_recording(tmp_path / "nihon.EEG")
    with pytest.raises(InputError, match=r"part of the recording a\.vhdr\. Name that"):
        read_file(save(make_raw(), tmp_path / "a.vhdr").with_suffix(".eeg"))


@pytest.mark.parametrize("name", ["a.xdf", "a.b.xdf.gz"])
def test_xdf_has_its_gaps_units_and_markers_and_no_other_stream(tmp_path, name):
    units = {"C3": "microvolts", "Cz": "mV", "C4": "0"}
    times, rows = TIMES + 10 * (TIMES >= 2), noise().T * [1, 1e-3, 1e-6]
    motion = ("Mocap", 50, {"x": "m", "y": "m"}, TIMES[:9], rows[:9, :2])
    texts, codes = ("Markers", 0, {}, [1, 13], ["a", "b"]), ("Markers", 0, {}, [0.5], [[769]])
    path = save_xdf(tmp_path / "a.xdf", motion, texts, ("EEG", SFREQ, units, times, rows), codes)
    if name != path.name:
        (tmp_path / name).write_bytes(gzip.compress(path.read_bytes()))
    handlers, contents = list(logging.root.handlers), read_file(tmp_path / name)
    np.testing.assert_allclose(contents.signal, noise(), atol=1e-4)
    assert (contents.breaks, contents.left_out) == ([2 * SFREQ], {"Mocap app": "another stream"})
    assert {e.label: round(e.start, 6) for e in contents.events} == {"769": 0.5, "a": 1, "b": 3}
    assert logging.root.handlers == handlers


def test_of_two_streams_of_eeg_one_must_be_named(tmp_path):
    path = save_xdf(tmp_path / "a.xdf", EEG, (*EEG[:4], noise(1).T))
    with pytest.raises(
        InputError, match=r"several streams of EEG.*stream-2 \(EEG app: EEG, 3 channels"
    ):
        read_file(path, eeg=["EEG app"])
    np.testing.assert_allclose(read_file(path, eeg=["stream-2"]).signal, noise(1), atol=1e-4)


def cues_in(tmp_path, *markers, eeg=EEG):
    info = info_of(save_xdf(tmp_path / "a.xdf", eeg, *markers))
    return [(round(event.start, 2), event.label) for event in info.events]


@pytest.mark.parametrize("rate", [0, 1, 500])
@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        ([[7], [7], [7], [9]], "7 7 7 9"),
        (["go", "go", "go", "end"], "go go go end"),
        ([[1, 0], [0, 1], [0, 1], [2, 1]], "1/0 0/1 0/1 2/1"),
        (
            [["cue", "left"], ["cue", "left"], ["", "end"], ["cue", "up"]],
            "cue/left cue/left end cue/up",
        ),
    ],
)
def test_xdf_cues_keep_their_times_repeats_and_channels(tmp_path, rate, rows, labels):
    times = [0.3, 0.5, 1.9, 3.1]
    markers = ("Markers", rate, {}, times, rows)
    assert cues_in(tmp_path, markers, markers) == list(zip(times, labels.split(), strict=True))


def test_xdf_holds_a_code_only_in_a_stream_that_is_sampled(tmp_path):
    codes = 5 * (TIMES % 2 >= 1)
    assert cues_in(tmp_path, ("Trigger", SFREQ, {}, TIMES, codes[:, None])) == [(1, "5"), (3, "5")]
    assert cues_in(tmp_path, ("Markers", 0, {}, [1, 2], [[0], [1]])) == [(1, "0"), (2, "1")]


def test_xdf_cues_follow_the_samples_past_jitter_and_lost_packets(tmp_path):
    delays = np.random.default_rng(0).uniform(-0.005, 0.005, 128).repeat(4)
    eeg = (*EEG[:3], TIMES + delays + 0.1 * (TIMES >= 1) + 9 * (TIMES >= 2), EEG[4])
    cues = ("Markers", 0, {}, [0.9, 1.3, 5, 12.1], ["a", "b", "in the gap", "c"])
    assert cues_in(tmp_path, cues, eeg=eeg) == [(0.9, "a"), (1.2, "b"), (3, "c")]
    assert read_file(tmp_path / "a.xdf").breaks == [SFREQ, 2 * SFREQ]


@pytest.mark.parametrize(("eeg_start", "cue_start"), [(1.7e9, 0), (0, 1.7e9), (9000, 0)])
def test_xdf_markers_of_another_clock_are_told_as_such(tmp_path, eeg_start, cue_start):
    eeg, cues = (*EEG[:3], TIMES + eeg_start, EEG[4]), ("Markers", 0, {}, [cue_start + 1], ["a"])
    info = info_of(save_xdf(tmp_path / "a.xdf", eeg, cues))
    assert (info.events, info.segments) == ((), ())
    assert ["Markers app are left out, as they have another clock" in n for n in info.notes] == [
        True
    ]


def test_xdf_gives_its_start_and_reference_and_a_rate_that_it_does_not_state(tmp_path):
    contents = read_file(save_xdf(tmp_path / "a.xdf", ("EEG", 0, *EEG[2:])))
    assert (contents.sfreq, contents.started, contents.reference) == (SFREQ, 1.7e9, "FCz")


@pytest.mark.parametrize(("limit", "value"), [("MOST_VALUES", 1000), ("MOST_BYTES", 10_000)])
def test_limits_hold_inside_a_compressed_xdf(tmp_path, monkeypatch, limit, value):
    content = save_xdf(tmp_path / "a.xdf", (*EEG[:4], 0 * EEG[4])).read_bytes()
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(content))
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr("pyxdf.load_xdf", None)
    with pytest.raises(InputError, match="the limit"):
        read_file(tmp_path / "a.xdfz")


@pytest.mark.parametrize("suffix", [".edf", ".xdf"])
def test_any_damage_to_a_header_gives_a_recording_or_a_clear_error(tmp_path, suffix):
    path = save(make_raw(noise(seconds=1)), tmp_path / f"a{suffix}")
    whole = path.read_bytes()

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 1300), st.binary(min_size=1, max_size=8))
    def check(start, patch):
        path.write_bytes(whole[:start] + patch + whole[start + len(patch) :])
        try:
            recording = to_recording(read_file(path), path.name)
        except InputError as error:
            assert path.name in str(error)
        else:
            assert np.isfinite(recording.signal).all()

    check()


@pytest.mark.parametrize(
    ("separator", "decimal", "is_in_rows"),
    [("\t", ".", False), (",", ".", False), (";", ",", False), ("  ", ",", True)],
)
def test_brainvision_as_text(tmp_path, separator, decimal, is_in_rows):
    path = save(make_raw(events=[(3, 0, "go")]), tmp_path / "a.vhdr")
    table = frame(noise() * 10).drop(columns="time")  # in steps of 0.1 µV
    options = {"sep": separator[0], "decimal": decimal, "header": not is_in_rows}
    text = (table.T if is_in_rows else table).to_csv(index=is_in_rows, **options)
    path.with_suffix(".eeg").write_text(text.replace(separator[0], separator) + "\n")
    header = path.read_text("utf-8").replace("=BINARY", "=ASCII")
    header = header.replace("=MULTIPLEXED", "=VECTORIZED") if is_in_rows else header
    about = f"DecimalSymbol={decimal}\nSkipLines={not is_in_rows:d}\nSkipColumns={is_in_rows:d}"
    path.write_text(header.replace("[Binary Infos]", f"[ASCII Infos]\n{about}"), "utf-8")
    contents = read_file(path)
    np.testing.assert_allclose(contents.signal, noise(), atol=1e-4)
    assert contents.events[0].start == 3


def test_a_file_passes_on_its_reference_bad_channels_and_start(tmp_path):
    raw = make_raw(channels=["EEG C3", "cz", "C4"]).set_meas_date(1.7e9)
    path = save(raw, tmp_path / "a.vhdr")
    assert info_of(path).reference == ""
    path.write_text(path.read_text("utf-8").replace(",,0.1", ",FCz,0.1"), "utf-8")
    assert info_of(path).reference == "FCz"
    fields = loadmat(path := save(raw, tmp_path / "a.set"))
    savemat(path, {key: fields[key] for key in fields if key[0] != "_"} | {"ref": "averef"})
    assert info_of(path).reference == "average"
    raw.set_eeg_reference(["C4"], verbose="error").info["bads"] = ["cz"]
    info = info_of(path := save(raw.crop(1), tmp_path / "a.fif"))
    assert (info.reference, info.bad, read_file(path).started) == ("custom", ("Cz",), 1.7e9 + 1)


def test_a_channel_with_a_position_on_the_head_is_eeg(tmp_path):
    raw = make_raw(channels=["Cz", "temporal", "LO1", "load"])
    for channel in raw.info["chs"][1:3]:
        channel["loc"][:3] = 0.07, 0, 0
    assert read_file(save(raw, tmp_path / "a.fif")).channels == ("Cz", "temporal")
