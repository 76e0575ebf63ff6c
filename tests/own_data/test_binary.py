import shutil

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegbench.errors import InputError
from eegbench.formats import limits, mne_objects, read_file
from eegbench.formats.contents import to_recording
from eegbench.formats.sidecar_files import files_of
from tests.own_data.recordings import CHANNELS, SFREQ, make_raw, noise, save

SUFFIXES = [".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz"]


def info_of(path):
    return to_recording(read_file(path), path.name).info


def cut(path, n_bytes):
    path.write_bytes(path.read_bytes()[:-n_bytes])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_values_are_those_of_mne(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(mne_objects, "VALUES_PER_READ", 700)
    raw = make_raw(channels=["EEG T3-Ref", "EOG left", "cz.."])
    path = save(raw, tmp_path / f"é [1] raw{suffix}")
    contents = read_file(path)
    expected = mne.io.read_raw(path, verbose="error").get_data([0, 2]) * 1e6
    assert (contents.channels, contents.sfreq) == (("T7", "Cz"), SFREQ)
    np.testing.assert_allclose(contents.signal, expected, rtol=1e-6)
    np.testing.assert_allclose(contents.signal, noise()[[0, 2]], atol=0.01)


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".raw", ".xdf"])
@pytest.mark.parametrize("damage", ["truncated", "empty", "other content"])
def test_a_damaged_file_is_refused_by_name(tmp_path, suffix, damage):
    data = files_of(path := save(make_raw(), tmp_path / f"mine{suffix}"))[suffix == ".vhdr"]
    content = data.read_bytes()
    spoilt = {"truncated": content[:-1501], "empty": b"", "other content": b"<html>" * 101}
    data.write_bytes(spoilt[damage])
    with pytest.raises(InputError, match="mine"):
        read_file(path)


@pytest.mark.parametrize("part", [".eeg", ".vmrk"])
def test_a_missing_part_of_brainvision_is_named(tmp_path, part):
    path = save(make_raw(), tmp_path / "a.vhdr")
    path.with_suffix(part).unlink()
    with pytest.raises(InputError, match=f"needs a{part}, which is missing"):
        read_file(path)


def test_eeglab_with_an_fdt(tmp_path):
    path = save(make_raw(), tmp_path / "a.set")
    fields = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    fields["data"].astype("<f4").T.tofile(fdt := tmp_path / "a.fdt")
    savemat(path, fields | {"data": "a.fdt"})
    assert files_of(path) == (path, fdt)
    np.testing.assert_allclose(read_file(path).signal, noise(), atol=1e-4)
    shutil.copy(path, tmp_path / "b.set")
    assert files_of(tmp_path / "b.set") == (tmp_path / "b.set", fdt)
    np.testing.assert_allclose(read_file(tmp_path / "b.set").signal, noise(), atol=1e-4)
    shutil.copy(fdt, tmp_path / "b.fdt")
    with pytest.raises(InputError, match=r"takes its signal from a\.fdt"):
        read_file(tmp_path / "b.set")
    cut(fdt, 12)
    with pytest.raises(InputError, match=r"a\.fdt is truncated"):
        read_file(path)
    fdt.unlink()
    with pytest.raises(InputError, match=r"needs a\.fdt"):
        read_file(path)


def test_a_split_fif_is_one_recording(tmp_path):
    signal = noise(seconds=200)
    make_raw(signal).save(tmp_path / "a_raw.fif", split_size=2**20 + 200_000, verbose="error")
    assert [path.name for path in files_of(tmp_path / "a_raw.fif")] == ["a_raw.fif", "a_raw-1.fif"]
    np.testing.assert_allclose(read_file(tmp_path / "a_raw.fif").signal, signal, atol=1e-4)
    bids = make_raw(signal).save(
        tmp_path / "sub-é_eeg.fif", split_size=2**20 + 200_000, split_naming="bids", verbose="error"
    )
    assert (files_of(bids[0]), len(bids)) == (tuple(bids), 2)
    for name in ("b.fif", "b-1.fif"):
        save(make_raw(), tmp_path / name)
    assert len(files_of(tmp_path / "b.fif")) == 1


def test_events_come_from_annotations_and_triggers_and_count_from_the_first_sample(tmp_path):
    signal = np.vstack([noise(), np.zeros(4 * SFREQ)])
    signal[3, 3 * SFREQ : 3 * SFREQ + 32] = 769
    raw = make_raw(signal, [*CHANNELS, "STI"], types=["eeg"] * 3 + ["stim"], events=[(2, 1, "go")])
    path = save(raw.crop(1), tmp_path / "a.fif")
    assert info_of(path).events == ((1, 2, "go"), (2, 2.25, "769"))


def test_bad_and_missing_stretches_and_boundaries_become_breaks(tmp_path):
    signal = noise(seconds=10)
    signal[1, 6 * SFREQ : 7 * SFREQ] = np.nan
    signal[:, 9 * SFREQ :] = 0
    events = [(1, 1, "BAD_blink"), (4, 1.5, "boundary"), (3, 0, "badge")]
    recording = to_recording(
        read_file(save(make_raw(signal, events=events), tmp_path / "a.fif")), ""
    )
    assert recording.info.segments == ((0, 1), (2, 4), (4, 6), (7, 9))
    assert [event.label for event in recording.info.events] == ["badge"]
    notes = " ".join(recording.info.notes)
    for words in ["128 samples with missing values (NaN) in Cz", "1 s that are", "1 s of padding"]:
        assert words in notes
    assert np.isfinite(recording.signal).all()


def test_a_channel_of_nan_is_left_out_and_a_file_of_nan_is_refused(tmp_path):
    signal = noise()
    signal[0] = np.nan
    info = info_of(save(make_raw(signal), tmp_path / "a.fif"))
    assert (info.channels, info.segments) == (("Cz", "C4"), ())
    assert info.notes == ("channels left out: C3 (only NaN)",)
    with pytest.raises(InputError, match=r"b\.fif has no usable signal.*NaN"):
        info_of(save(make_raw(signal * np.nan), tmp_path / "b.fif"))


def test_a_fast_muscle_channel_does_not_set_the_rate_and_slow_eeg_is_resampled(tmp_path):
    def wave(label, rate):
        values = 50 * np.sin(2 * np.pi * 5 * np.arange(4 * rate) / rate)
        return edfio.EdfSignal(values, rate, label=label, physical_dimension="uV")

    edfio.Edf([wave("C3", 128), wave("EMG", 512), wave("C4", 64)]).write(tmp_path / "a.edf")
    contents = read_file(tmp_path / "a.edf")
    assert (contents.sfreq, contents.left_out) == (128, {"EMG": "muscle"})
    np.testing.assert_allclose(contents.signal[1], contents.signal[0], atol=0.5)
    assert "resampled to 128 Hz" in contents.notes[0]


def test_a_pause_in_an_edf_is_a_break_and_later_events_keep_their_place(tmp_path):
    path = save(make_raw(events=[(0.5, 0, "early"), (3.5, 0, "late")]), tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x15", b"+8.5\x15")
    path.write_bytes(
        content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    )
    info = info_of(path)
    assert info.segments == ((0, 2), (2, 4))
    assert info.events == ((0.5, 0.5, "early"), (3.5, 3.5, "late"))
    assert not [note for note in info.notes if "outside" in note]


def test_a_header_beyond_the_limits_is_refused_before_anything_is_read(tmp_path):
    path = save(make_raw(), tmp_path / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"262800  " + content[244:])
    with pytest.raises(InputError, match=r"73\.0 hours, and the limit is 72"):
        read_file(path)


@pytest.mark.parametrize(
    ("n_channels", "hours", "sfreq", "cause"),
    [(2000, 1, 100, "2,000 channels"), (256, 24, 1000, "values"), (4, 1, 1, "rate of 1 Hz")],
)
def test_limits(n_channels, hours, sfreq, cause):
    limits.require_within_limits("a day", 4, 24 * 3600 * 256, 256)
    with pytest.raises(InputError, match=cause):
        limits.require_within_limits("big", n_channels, hours * 3600 * sfreq, sfreq)
