import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.own_data.recordings import CHANNELS, SFREQ, frame, make_raw, noise, save

PROJECT = Path(__file__).parents[2]
LADDER = ["run", "ladder", "--method", "band-power", "--protocol", "other-day", "--profile", "cpu"]
LADDER += ["--device", "cpu"]


def test_inspect_gives_the_values_and_warns(cli, tmp_path):
    signal = noise(n_channels=4) * [[1e-4], [1e-4], [0], [1]]
    raw = make_raw(signal, ["t3", "Cz..", "O1", "ECG"], events=[(1, 0, "go")])
    path = save(raw, tmp_path / "a.fif")
    facts = json.loads(cli("inspect", path, "--json").out)
    assert (facts["channels"], facts["sfreq"], facts["n_samples"]) == (["T7", "Cz", "O1"], 128, 512)
    np.testing.assert_allclose(facts["std_uv"], signal[:3].std(axis=1), rtol=1e-5)
    text = cli("inspect", path).out
    for words in ["3 EEG channels", "ECG (heart)", "go", "implausible units", "flat channels: O1"]:
        assert words in text


def test_inspect_takes_a_rate_and_a_unit(cli):
    frame(noise() / 1e6).drop(columns="time").to_csv("a.csv", index=False)
    refused = cli("inspect", "a.csv")
    assert (refused.code, refused.out) == (2, "")
    assert "--sfreq" in refused.err
    facts = json.loads(cli("inspect", "a.csv", "--sfreq", 100, "--unit", "V", "--json").out)
    assert (facts["sfreq"], facts["warnings"]) == (100, [])
    np.testing.assert_allclose(facts["std_uv"], noise().std(axis=1), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "cause"), [("no.edf", "does not exist"), (".", "No recording"), ("a.pkl", "format")]
)
def test_inspect_refuses_what_is_no_recording(cli, tmp_path, name, cause):
    (tmp_path / "a.pkl").write_bytes(b"\x80")
    refused = cli("inspect", name)
    assert refused.code == 2
    assert cause in refused.err


@pytest.mark.slow
def test_people_are_told_apart_across_formats_rates_and_channel_orders(cli, tmp_path):
    root = tmp_path / "my study"
    for number, person in enumerate(["007", "Zoë", "bob"]):
        for day, (name, sfreq, order) in enumerate([("a.edf", SFREQ, 1), ("b.csv", 200, -1)]):
            signal = noise(10 * number + day, seconds=20, sfreq=sfreq) * np.sqrt(sfreq / SFREQ)
            signal[number] *= 4
            path = root / person / f"day {9 + day}" / name
            path.parent.mkdir(parents=True)
            if path.suffix == ".edf":
                save(make_raw(signal), path)
            else:
                signal[0, 300:320] = np.nan
                frame(signal[::order], CHANNELS[::order], sfreq).to_csv(path, index=False)
    (root / "bob" / "day 9" / "photo.jpg").write_bytes(b"\xff\xd8")
    arguments = [*LADDER, "--dataset", str(root), "--out", str(tmp_path / "out")]
    finished = cli(*arguments)
    assert finished.code == 0
    header, *rows = (line.split(",") for line in cli("results", "out", "--csv").out.splitlines())
    (crr,) = (row for row in rows if row[header.index("metric")] == "crr")
    assert float(crr[header.index("value")]) > 95
    assert crr[header.index("dataset")] == "my study"
    assert "stale" not in ",".join(crr)
    stored = "".join(path.read_text() for path in (tmp_path / "out").rglob("*.json"))
    assert "photo.jpg" in stored
    assert "missing values" in stored
    assert str(tmp_path) not in stored

    command = [sys.executable, "-X", "importtime", "-m", "eegbench", *arguments]
    rerun = subprocess.run(command, capture_output=True, text=True, check=True, cwd=PROJECT)
    assert "0 left to run" in rerun.stderr
    modules = {line.rpartition("|")[2].strip() for line in rerun.stderr.splitlines()}
    assert not modules & {"torch", "mne", "scipy", "pandas", "moabb"}
