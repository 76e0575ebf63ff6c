import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegbench.errors import InputError
from eegbench.formats import read_file
from eegbench.formats.delimited import read_rows
from eegbench.formats.text import read_text
from eegbench.formats.text_header import holds_signal
from tests.own_data.recordings import CHANNELS, SFREQ, frame, noise

SIGNAL = noise() + np.array([[0], [1500], [0]])
TABLE = frame(SIGNAL)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n", float_format="%.7f")
HEADER, *ROWS = CLEAN.splitlines()
UNTIMED = TABLE.drop(columns="time").to_csv(index=False, lineterminator="\n")
MOMENTS = pd.Timestamp("2024-03-05 23:59:58") + pd.to_timedelta(TABLE.time, unit="s")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="signal.csv", **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path, **options)

    return write_and_read


def lines(*parts):
    return "\n".join(parts) + "\n"


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "thousands": TABLE.to_csv(index=False, sep=";", float_format="{:,.7f}".format).translate(
        str.maketrans(".,", ",.")
    ),
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "big-endian UTF-16": f"\ufeff{CLEAN}".encode("utf-16-be"),
    "true minus signs": CLEAN.replace("-", "\u2212"),
    "spaces": CLEAN.replace(",", "  "),
    "byte-order mark and Windows line ends": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Windows code page": f"Größe, µV\n{CLEAN}".encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "letter case and padding": lines("TIME , c3, CZ ,c4", *ROWS),
    "title": lines("sep=,", "My study,,,", "Person,7,,", ",,,", HEADER, *ROWS),
    "empty rows": lines("", HEADER, "", *ROWS[:9], ",,,", "", *ROWS[9:], ",,,"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "index column": TABLE.to_csv(),
    "header as a comment": f"# {CLEAN}",
    "comment among the rows": lines(HEADER, *ROWS[:9], "# checked", *ROWS[9:]),
    "row of units": lines(HEADER, "s,uV,uV,µV", *ROWS),
    "units in the header": (TABLE * [1e3, 1e-6, 1e-3, 1]).set_axis(
        ["Time (ms)", "C3 [V]", "Cz_mV", "C4 (µV)"], axis=1
    ),
    "units in words": (TABLE * [1e6, 1e-3, 1e3, 1]).set_axis(
        ["time/µs", "C3 in Millivolts", "Cz [nano-volt]", "C4 \uff08micro volts\uff09"], axis=1
    ),
    "units of time and signal": f"Time unit: s\nData type / unit: EEG / micro-volt (uV)\n{CLEAN}",
    "unit in a sentence": "% Values are in milli-volts\n% Aux data in V\n"
    + (TABLE * [1, 1e-3, 1e-3, 1e-3]).to_csv(index=False),
    "unit in a comment": "# unit: V\n" + (TABLE * [1, 1e-6, 1e-6, 1e-6]).to_csv(index=False),
    "rate in a comment": f"# sfreq: {SFREQ}\n{UNTIMED}",
    "rate in a title": f"Sampling rate,{SFREQ} Hz\n{UNTIMED}",
    "rounded times": TABLE.assign(time=TABLE.time.round(3)),
    "seconds since 1970": TABLE.assign(time=TABLE.time + 1.7e9),
    "whole milliseconds since 1970": TABLE.assign(time=(TABLE.time * 1e3 + 1.7e12).round()),
    "dates with times": TABLE.assign(time=MOMENTS),
    "times of day over midnight": TABLE.assign(time=MOMENTS.dt.strftime("%d/%m/%Y %H:%M:%S.%f")),
    "whole seconds": TABLE.assign(time=MOMENTS.dt.strftime("%H:%M:%S")),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_however_it_is_saved(read, form):
    contents = read(SAVED[form])
    assert (contents.channels, contents.sfreq, contents.breaks) == (CHANNELS, SFREQ, [])
    np.testing.assert_allclose(contents.signal, SIGNAL, rtol=1e-6)


REFUSED = {
    "no rate": (UNTIMED, "gives no rate"),
    "no header": (lines(*ROWS), "no header"),
    "no rows": (lines(HEADER), "no rows of numbers"),
    "a word": (lines(HEADER, *ROWS[:2], "0.02,1,oops,3", *ROWS[3:]), "line 4: 'oops'.* Cz"),
    "an error first": (lines(HEADER, "#DIV/0!,1,2,3", *ROWS[1:]), "line 2: '#DIV/0!'"),
    "a long row": (lines(HEADER, *ROWS[:400], "4,1,2,3,4,5,6", *ROWS[401:]), "line 402 has more"),
    "a late column": (
        lines(HEADER, *ROWS[:12], *(f"{r},0" for r in ROWS[12:])),
        "line 14 has more",
    ),
    "times of no known unit": (
        TABLE.assign(time=TABLE.time * 5000),
        "an odd 25.6 Hz. State the rate",
    ),
    "commas for both": (CLEAN.replace(".", ","), "semicolons"),
    "two rates": (f"# sfreq: 200\n{CLEAN}", "stated as 200 Hz, but its times give 128"),
    "an unclear rate": (f"# sfreq: 1.000\n{UNTIMED}", "not a clear rate"),
    "backwards": (lines(HEADER, *ROWS[::-1]), "not in time order"),
    "times that count": (TABLE.assign(time=TABLE.index), "milliseconds or sample numbers"),
    "no voltage": (f"# unit: counts\n{CLEAN}", "'counts' is not a unit of voltage"),
    "an open quote": (lines(HEADER, *ROWS[:2], '0.02,1,"2,3', *ROWS[3:]), "line 4: a quote"),
    "no EEG": (TABLE.set_axis(["time", "EOG", "ECG", "AUX"], axis=1), "no EEG channel"),
    "a workbook": (b"PK\x03\x04" + bytes(99), "Save it as CSV"),
    "UTF-16 without a mark": (CLEAN.encode("utf-16-le"), "no byte order mark. Save it as CSV"),
    "UTF-16 cut in a letter": (CLEAN.encode("utf-16")[:-1], "UTF-16 that is cut short"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_fault_is_named(read, fault):
    content, cause = REFUSED[fault]
    with pytest.raises(InputError, match=f"signal.csv.*{cause}"):
        read(content)


def test_the_caller_may_state_the_rate_and_the_unit(read):
    contents = read(TABLE.assign(time=TABLE.index), sfreq=200, unit="mV")
    assert contents.sfreq == 200
    np.testing.assert_allclose(contents.signal, SIGNAL * 1000, rtol=1e-6)


def test_dropped_samples_are_breaks(read):
    contents = read(TABLE.drop([100, *range(300, 400)]))
    assert (contents.sfreq, contents.breaks) == (SFREQ, [100, 299])
    assert "missing in 2 places, first at line 102" in contents.notes[0]


def test_rows_that_come_again_are_a_break(read):
    contents = read(pd.concat([TABLE[:200], TABLE[190:]]))
    assert (contents.sfreq, contents.breaks) == (SFREQ, [200])


def test_rows_of_nan_without_times_are_a_break(read):
    table = TABLE.drop(columns="time")
    table.iloc[200:250] = np.nan
    contents = read(table, sfreq=SFREQ)
    assert contents.breaks == [200]
    assert "50 rows" in contents.notes[0]


def test_a_last_row_that_is_cut_short_is_named_and_left_out(read):
    contents = read(CLEAN[:-20])
    np.testing.assert_allclose(contents.signal, SIGNAL[:, :-1], rtol=1e-6)
    assert contents.notes[0].startswith("truncated")


def test_muse_jitter_is_no_gap_but_a_lost_second_is(read):
    signal = noise(n_channels=5, seconds=12, sfreq=256)
    table = frame(signal, ["TP9", "AF7", "AF8", "TP10", "Right AUX"], 256)
    delays = np.random.default_rng(0).uniform(0, 0.03, len(table) // 12).repeat(12)
    table["time"] = (table.time + 149958 + delays).round(3)
    table["Marker0"] = np.where(table.index == 512, 2, 0)
    contents = read(table.rename(columns={"time": "timestamps"}).drop(range(1200, 1456)))
    assert contents.channels == ("TP9", "AF7", "AF8", "TP10")
    assert (contents.sfreq, contents.breaks) == (256, [1200])
    assert contents.events == [(2, 2 + 1 / 256, "2")]
    np.testing.assert_allclose(contents.signal[:, :1200], signal[:4, :1200], rtol=1e-6)


def packets(sfreq, size, lost, delays, *, is_spread):
    """Twenty seconds that are stamped on arrival: each sample, or each packet as a whole."""
    arrivals = np.arange(20 * sfreq // size) * size / sfreq
    arrivals = np.maximum.accumulate(arrivals + delays(np.random.default_rng(1), len(arrivals)))
    times = np.delete(arrivals[:, None] + is_spread * np.arange(size) / sfreq, lost, axis=0).ravel()
    table = frame(noise(seconds=20, sfreq=sfreq)[:, : len(times)])
    return table.assign(time=(times + 1.7e9).round(3))


DELAYS = {
    "none": lambda random, n: 0,
    "even": lambda random, n: random.uniform(0, 0.02, n),
    "stalls": lambda random, n: random.exponential(0.003, n) + 0.25 * (np.arange(n) % 150 == 60),
}


@pytest.mark.parametrize("is_spread", [True, False])
@pytest.mark.parametrize("delays", DELAYS)
@pytest.mark.parametrize(("sfreq", "size"), [(256, 12), (250, 10), (512, 24)])
@pytest.mark.parametrize("lost", [[], list(range(42, 400, 42))])
def test_lost_packets_are_breaks_and_late_ones_are_not(read, sfreq, size, lost, delays, is_spread):
    contents = read(packets(sfreq, size, lost, DELAYS[delays], is_spread=is_spread))
    assert (contents.sfreq, round(contents.started)) == (sfreq, 1.7e9)
    expected = [size * (packet - n_before) for n_before, packet in enumerate(lost)]
    assert set(expected) <= set(contents.breaks)
    assert all({gap, gap + size, gap + 2 * size} & set(expected) for gap in contents.breaks)


def test_losses_too_dense_to_find_need_the_rate(read):
    table = packets(256, 4, list(range(5, 1270, 12)), DELAYS["even"], is_spread=True)
    with pytest.raises(InputError, match=r"may hide lost samples.*--sfreq"):
        read(table)
    assert read(table, sfreq=256).sfreq == 256


@pytest.mark.parametrize("per_second", [1e4, 1e7])
def test_a_stated_rate_tells_the_unit_of_the_times(read, per_second):
    contents = read(TABLE.assign(time=TABLE.time * per_second).drop(range(99, 199)), sfreq=SFREQ)
    assert (contents.sfreq, contents.breaks) == (SFREQ, [99])


def test_an_event_in_a_row_of_its_own_is_no_sample(read):
    header = "TimeStamp,RAW_C3,RAW_Cz,RAW_C4,Elements"
    contents = read(lines(header, *ROWS[:128], "0.995,,,,blink", *ROWS[128:]))
    assert (contents.events, contents.breaks) == ([(1, 1, "blink")], [])
    np.testing.assert_allclose(contents.signal, SIGNAL, rtol=1e-6)


@pytest.mark.parametrize("has_header", [True, False])
def test_openbci_has_its_stated_rate_and_breaks_where_its_counter_skips(read, has_header):
    top = ["%OpenBCI Raw EEG Data", "%Number of channels = 3", "%Sample Rate = 250.0 Hz"]
    names = "Sample Index, EXG Channel 0, EXG Channel 1, EXG Channel 2, Accel Channel 0, Timestamp"
    rows = [
        f"{index % 256}, {a}, {b}, {c}, 0.04, {1557936053329 + index // 5 * 20}"
        for index, (a, b, c) in enumerate(SIGNAL.T)
        if index != 300
    ]
    contents = read(lines(*top, *([names] if has_header else []), *rows))
    assert contents.channels == tuple(f"EXG Channel {number}" for number in range(3))
    assert (contents.sfreq, contents.breaks) == (250, [300])
    np.testing.assert_allclose(contents.signal, np.delete(SIGNAL, 300, axis=1), rtol=1e-6)


@pytest.mark.parametrize(
    ("n_eeg", "rest"),
    [(8, ""), (8, ", 0.1, 0.4, 0.2"), (4, ", 0, 0, 0, 10:00:00.004"), (16, ", 0, 0, 0, 1, 1")],
)
def test_an_old_openbci_file_has_the_channels_of_the_board_that_fits(read, n_eeg, rest):
    signal = noise(n_channels=n_eeg)
    rows = [f"{i % 256}, {', '.join(map(str, row))}{rest}" for i, row in enumerate(signal.T)]
    contents = read(lines("%OpenBCI Raw EEG Data", "%", "%Sample Rate = 200.0 Hz", *rows))
    assert (contents.sfreq, contents.breaks) == (200, [])
    np.testing.assert_allclose(contents.signal, signal, rtol=1e-6)


def at(row, value, elsewhere=np.nan):
    return pd.Series(elsewhere, TABLE.index, dtype=object).mask(TABLE.index == row, value)


EMOTIV_TITLE = "title:a, start timestamp:1.5, sampling rate:eeg_128;mot_32;pow_8, samples:512,\n"
MOTION = {f"MOT.{name}": TABLE.C3 for name in ("CounterMems", "Q0", "Q1", "Q2", "Q3", "AccX")}


def test_emotiv_gives_its_electrodes_and_the_markers_that_the_user_set(read):
    others = ("EEG.RawCq", "EEG.Battery", "EEG.FwBufferSize", "CQ.C3", "EQ.C3", "POW.C3.BetaL")
    table = TABLE.add_prefix("EEG.").rename(columns={"EEG.time": "Timestamp"})
    table = table.assign(**dict.fromkeys(others, TABLE.C3), **MOTION, **{"EEG.MarkerHardware": 0})
    table = table.assign(MarkerIndex=at(64, 1), MarkerType=at(64, 2), MarkerValueInt=at(64, 22))
    contents = read(EMOTIV_TITLE + table.to_csv(index=False))
    assert (contents.channels, contents.sfreq) == (CHANNELS, SFREQ)
    assert contents.events == [(0.5, 65 / SFREQ, "22")]


def test_a_motion_file_is_told_from_a_damaged_one(read, tmp_path):
    with pytest.raises(InputError, match="only Timestamp, MOT"):
        read(EMOTIV_TITLE + pd.DataFrame({"Timestamp": TABLE.time} | MOTION).to_csv(index=False))
    assert not holds_signal(tmp_path / "signal.csv")


def test_a_packed_table_without_names_is_not_taken_for_a_recording(tmp_path):
    (tmp_path / "physio.tsv.gz").write_bytes(gzip.compress(b"1\t2\n" * 99))
    assert not holds_signal(tmp_path / "physio.tsv.gz")


BENCH_TITLE = "title:a, sampling:128, labels:COUNTER C3 Cz C4 RAW_CQ MARKER TIMESTAMP, units:emotiv"
TESTBENCH = TABLE.assign(time=TABLE.index % 129, cq=500, marker=at(128, 7, 0), stamp=TABLE.time * 9)


@pytest.mark.parametrize(
    ("title", "table", "cause"),
    [
        (BENCH_TITLE, TESTBENCH.iloc[:, [4, 3, 2, 1, 0, 5, 6]], "no COUNTER"),
        (BENCH_TITLE, TESTBENCH.iloc[:, [1, 0, 2, 3, 4, 5, 6]].abs(), "no COUNTER"),
        (BENCH_TITLE, TESTBENCH.drop(columns="Cz"), "7 labels for 6 columns"),
        (BENCH_TITLE.replace("_", " "), TESTBENCH, "8 labels for 7 columns"),
    ],
)
def test_a_testbench_title_must_fit_the_columns(read, title, table, cause):
    with pytest.raises(InputError, match=f"signal.csv.*{cause}"):
        read(f"{title}\n{table.to_csv(index=False, header=False)}")
    named = table.rename(columns={"time": "COUNTER", "stamp": "other"})
    assert "C3" in read(f"{title}\n{named.to_csv(index=False)}").channels  # the remedy


def test_emotiv_testbench_names_its_columns_in_the_title(read):
    contents = read(f"{BENCH_TITLE}\n{TESTBENCH.to_csv(index=False, header=False)}")
    assert (contents.channels, contents.sfreq, contents.breaks) == (CHANNELS, SFREQ, [])
    assert [(event.start, event.label) for event in contents.events] == [(1, "7")]
    np.testing.assert_allclose(contents.signal, SIGNAL, rtol=1e-6)


def test_openvibe_joins_the_events_of_one_sample(read):
    cells = {"Event Id": "770:781", "Event Date": "2.0:2.0", "Event Duration": "0.0:0.0"}
    table = TABLE.assign(**{name: at(256, cell) for name, cell in cells.items()})
    contents = read(table.rename(columns={"time": "Time:128Hz"}))
    assert [(event.start, event.label) for event in contents.events] == [(2, "770"), (2, "781")]


def test_the_stated_unit_overrules_one_that_is_wrong_or_unknown(read):
    for unit in ("V", "counts"):
        contents = read(f"# unit: {unit}\n{CLEAN}", unit="mV")
        np.testing.assert_allclose(contents.signal, SIGNAL * 1000, rtol=1e-6)


def test_the_limit_of_size_holds_inside_a_compressed_file(read, monkeypatch):
    packed = gzip.compress(CLEAN.encode())
    monkeypatch.setattr("eegbench.formats.limits.MOST_TEXT_BYTES", len(CLEAN))
    np.testing.assert_allclose(read(packed, "a.b.CSV.gz").signal, SIGNAL, rtol=1e-6)
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(packed[:-99], "a.csv.gz")
    monkeypatch.setattr("eegbench.formats.limits.MOST_TEXT_BYTES", len(CLEAN) - 1)
    with pytest.raises(InputError, match="which is the limit"):
        read(packed, "a.csv.gz")


SCRAPS = [*',;\t \r\n\0"#%:.-', "", "nan", "inf", "1e999", "uV", "9:59", "\n\n", "fs=0", "Cz"]
TOPS = [HEADER, "# fs: 128\nC3,Cz,counter,event", "%OpenBCI Raw\n%Sample Rate = 250", ""]
EDIT = st.tuples(
    st.integers(0, 400),
    st.sampled_from([0, 1, 9, 999]),
    st.sampled_from(SCRAPS).map(str.encode) | st.binary(max_size=20),
)


@settings(max_examples=300)
@given(top=st.sampled_from(TOPS), edits=st.lists(EDIT, max_size=5))
def test_any_bytes_give_a_recording_or_a_message(tmp_path_factory, top, edits):
    """`read_text` is called itself, as `read_file` would hide a crash behind a general message."""
    content = lines(top, *ROWS[:9]).encode()
    for start, n_removed, scrap in edits:
        content = content[:start] + scrap + content[start + n_removed :]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    for use in (holds_signal, lambda path: read_rows(path, lambda cells: "Cz" in cells), None):
        try:
            result = use(path) if use else read_text(path, None, None, {})
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert use or (len(result.signal) == len(result.channels) and result.signal.size)
