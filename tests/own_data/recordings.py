"""Small recordings in the formats that users bring."""

import struct

import mne
import numpy as np
import pandas as pd

CHANNELS = ("C3", "Cz", "C4")
SFREQ = 128


def noise(seed=0, n_channels=3, seconds=4.0, sfreq=SFREQ):
    """In microvolts, with two decimals, so that text holds it exactly."""
    return np.random.default_rng(seed).normal(0, 20, (n_channels, round(seconds * sfreq))).round(2)


def make_raw(signal=None, channels=CHANNELS, sfreq=SFREQ, types="eeg", events=()):
    signal = noise(n_channels=len(channels), sfreq=sfreq) if signal is None else signal
    info = mne.create_info(list(channels), sfreq, types)
    scales = [[1 if kind == "stim" else 1e-6] for kind in info.get_channel_types()]
    raw = mne.io.RawArray(signal * scales, info, verbose="error")
    if events:
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)))
    return raw


def save(raw, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.name.endswith((".fif", ".fif.gz")):
        raw.save(path, overwrite=True, verbose="error")
    elif path.suffix == ".gdf":
        _save_gdf(raw, path)
    elif path.suffix == ".raw":
        shape = raw.info["sfreq"], len(raw.ch_names), 1, 0, 0, raw.n_times, 0
        header = struct.pack(">i6hi5hih", 4, 2024, 1, 1, 12, 0, 0, 0, *map(int, shape))
        path.write_bytes(header + (raw.get_data().T * 1e6).astype(">f4").tobytes())
    elif path.suffix == ".xdf":
        rows, rate = raw.get_data().T * 1e6, raw.info["sfreq"]
        save_xdf(path, ("EEG", rate, dict.fromkeys(raw.ch_names, "microvolts"), raw.times, rows))
    else:
        raw.export(path, overwrite=True, verbose="error")
    return path


def frame(signal=None, channels=CHANNELS, sfreq=SFREQ):
    signal = noise(n_channels=len(channels), sfreq=sfreq) if signal is None else signal
    columns = dict(zip(channels, signal, strict=True))
    return pd.DataFrame({"time": np.arange(signal.shape[1]) / sfreq} | columns)


def save_csv(path, seed=0, seconds=2.0, channels=CHANNELS, sfreq=SFREQ):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame(noise(seed, len(channels), seconds, sfreq), channels, sfreq).to_csv(path, index=False)
    return path


def save_xdf(path, *streams):
    """Each stream is its type, rate, units by label, times, and a row or a text for each time."""
    chunks = [
        (1, b"<info><version>1.0</version><datetime>2023-11-14T23:13:20+0100</datetime></info>")
    ]
    for number, (kind, rate, units, times, rows) in enumerate(streams, 1):
        rows = [[row] if isinstance(row, str) else row for row in rows]
        is_text, key = isinstance(rows[0][0], str), struct.pack("<I", number)
        channels = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
            for label, unit in units.items()
        )
        header = (
            f"<info><name>{kind} app</name><type>{kind}</type><nominal_srate>{rate}"
            f"</nominal_srate><channel_count>{len(rows[0])}</channel_count><channel_format>"
            f"{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels><reference><label>FCz</label></reference></desc></info>"
        )
        samples = b"".join(
            struct.pack("<Bd", 8, 100 + time)
            + (b"".join(map(_xdf_text, row)) if is_text else np.float32(row).tobytes())
            for time, row in zip(times, rows, strict=True)
        )
        chunks += [(2, key + header.encode()), (4, key + struct.pack("<dd", 100, 0))]
        chunks += [(3, key + struct.pack("<BI", 4, len(rows)) + samples)]
    parts = [struct.pack("<BIH", 4, len(content) + 2, tag) + content for tag, content in chunks]
    path.write_bytes(b"XDF:" + b"".join(parts))
    return path


def _xdf_text(cell):
    return bytes([1, len(cell)]) + cell.encode()


def _save_gdf(raw, path):
    """GDF 1.25, which no library writes: records of one second, in steps of 0.01 microvolts."""
    n, rate = len(raw.ch_names), int(raw.info["sfreq"])
    records = np.rint(raw.get_data() * 1e8).astype("<i2").reshape(n, -1, rate).swapaxes(0, 1)
    header = b"GDF 1.25" + b"X X".ljust(160) + b"2024010112000000"
    header += struct.pack("<q44xqIII", 256 * (n + 1), len(records), 1, 1, n)
    header += b"".join(name.encode().ljust(16) for name in raw.ch_names)
    header += b" " * 80 * n + b"uV".ljust(8) * n
    for code, value in [("d", -300), ("d", 300), ("q", -30000), ("q", 30000)]:
        header += struct.pack(f"<{n}{code}", *[value] * n)
    header += b" " * 80 * n + struct.pack(f"<{2 * n}i", *[rate] * n, *[3] * n) + bytes(32 * n)
    path.write_bytes(header + records.tobytes() + b"\1" + rate.to_bytes(3, "little") + bytes(4))
