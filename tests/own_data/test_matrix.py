"""One matrix of signal in a file of MATLAB or NumPy."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from eegbench.errors import InputError
from eegbench.formats import limits, read_file
from eegbench.formats.matrix import holds_matrix
from tests.own_data.recordings import CHANNELS, SFREQ, noise

SIGNAL = noise()


def write(path, **variables):
    if path.suffix == ".npy":
        np.save(path, *variables.values())
    elif path.stem == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                file[name] = np.atleast_2d(value).T
                file[name].attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    else:
        savemat(path, variables, do_compression=True)
    return path


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "7.3.mat"])
@pytest.mark.parametrize("matrix", [SIGNAL, SIGNAL.T, SIGNAL[None].astype(">f4")])
def test_the_shorter_axis_is_the_channels(tmp_path, name, matrix):
    contents = read_file(write(tmp_path / name, x=matrix), sfreq=SFREQ, channels=["c3", "CZ", "C4"])
    assert (contents.channels, contents.sfreq, contents.notes) == (CHANNELS, SFREQ, [])
    np.testing.assert_allclose(contents.signal, SIGNAL, rtol=1e-6)


def test_a_struct_may_hold_the_rate_and_smaller_things_too(tmp_path):
    others = {"time": np.arange(2000), "events": np.ones((9, 3)), "who": "ann", "Fs": SFREQ}
    path = write(tmp_path / "a.mat", study={"eeg": SIGNAL * 1e-6, **others})
    contents = read_file(path, unit="V", channels=["Ch2"])  # which only chooses
    assert (contents.channels, contents.sfreq) == (("Ch1", "Ch2", "Ch3"), SFREQ)
    np.testing.assert_allclose(contents.signal, SIGNAL, rtol=1e-6)
    with pytest.raises(InputError, match="its rate is 128 Hz, not 256"):
        read_file(path, sfreq=256)


def test_named_rows_may_be_eyes_and_triggers(tmp_path):
    path = write(tmp_path / "a.npy", x=np.vstack([SIGNAL, 7 * (np.arange(512) == SFREQ)]))
    contents = read_file(path, sfreq=SFREQ, channels=["Cz", "behind ear", "EOG", "Trigger"])
    assert contents.channels == ("Cz", "behind ear")
    assert [(event.start, event.label) for event in contents.events] == [(1, "7")]


@pytest.mark.parametrize(
    ("variables", "stated", "cause"),
    [
        ({"x": SIGNAL}, {"sfreq": None}, "gives no rate. State it with --sfreq"),
        ({"x": SIGNAL}, {"channels": ["C3", "C4"]}, "has 3 channels, but 2 are named"),
        ({"x": SIGNAL, "y": SIGNAL[:2]}, {}, r"x of shape \(3, 512\), y of shape"),
        ({"x": SIGNAL.reshape(3, 4, -1)}, {}, r"shape \(3, 4, 128\), and not one matrix"),
        ({"x": np.ones((64, 64))}, {}, "not one matrix of channels and samples"),
        ({"x": SIGNAL * 1j, "y": "text"}, {}, "no real numbers"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, variables, stated, cause):
    with pytest.raises(InputError, match=f"a.mat.*{cause}"):
        read_file(write(tmp_path / "a.mat", **variables), **{"sfreq": SFREQ} | stated)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(InputError, match=r"a\.npy.*Python objects"):
        read_file(write(tmp_path / "a.npy", x=np.array([Trap()])), sfreq=SFREQ)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "7.3.mat"])
def test_labels_are_no_recording_but_a_damaged_or_large_file_is(tmp_path, name, monkeypatch):
    assert not holds_matrix(write(tmp_path / name, labels=np.ones(300)))
    whole = (path := write(tmp_path / name, x=SIGNAL)).read_bytes()
    path.write_bytes(whole[:-999])
    assert holds_matrix(path)
    with pytest.raises(InputError, match="truncated"):
        read_file(path, sfreq=SFREQ)
    path.write_bytes(whole)
    monkeypatch.setattr(limits, "MOST_VALUES", 1000)
    with pytest.raises(InputError, match="the limit"):
        read_file(path, sfreq=SFREQ)
