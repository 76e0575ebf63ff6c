from contextlib import suppress

import mne_bids
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegbench.cli.inspection import file_facts
from eegbench.datasets.local.folder import Folder
from eegbench.errors import InputError
from eegbench.protocols.imagery import SameDay
from tests.own_data.recordings import make_raw, noise, save


@pytest.fixture
def inspected(tmp_path):
    path = save(make_raw(), tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf")

    def with_sidecar(kind, content):
        content = content if isinstance(content, bytes) else content.replace("|", "\t").encode()
        path.with_name(f"sub-1_task-a_{kind}").write_bytes(content)
        return file_facts(path, None, None)

    with_sidecar.path = path
    return with_sidecar


CUES = "onset|duration|trial_type|value\n0|0|cue|11\n1|0|cue|12\n2|0|left|1\n3|0|cue|n/a\n"


@pytest.mark.parametrize("header", ["trial_type", "Trial Type", "stim_type"])
def test_cues_are_named_as_in_mne_bids(inspected, tmp_path, header):
    (plain := tmp_path / "plain.tsv").write_text(CUES.replace("|", "\t"))
    expected = mne_bids.events_file_to_annotation_kwargs(plain, verbose="error")["description"]
    events = inspected("events.tsv", CUES.replace("trial_type", header))["events"]
    assert [event["label"] for event in events] == list(expected)
    assert list(expected) == ["cue/11", "cue/12", "left", "cue/na"]


def test_a_run_with_one_cue_names_it_as_the_others_do(inspected):
    facts = inspected("events.tsv", "onset|trial_type|value\n0|stimulus|11.0\n1|left|1\n")
    assert facts["event_counts"] == {"stimulus/11": 1, "left": 1}


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("events.tsv", "onset\n1\nsoon", "line 3: 'soon' is no onset"),
        ("events.tsv", "onset,value\n1,5,11", "line 2 has more cells"),
        ("channels.tsv", "name|type\nC3|scalp", "no channel the type EEG"),
    ],
)
def test_a_fault_in_a_sidecar_is_named(inspected, kind, content, cause):
    with pytest.raises(InputError, match=f"{kind}.*{cause}"):
        inspected(kind, content)


def test_a_cue_is_named_by_its_whole_label_or_its_type(inspected, tmp_path):
    inspected("events.tsv", CUES)
    folder = Folder(tmp_path)
    infos = [recording.info for recording in folder.read(folder.sources()[0])]
    trials = SameDay(window=0.5, left_events=["cue/12"], right_events=["cue"]).trials(infos, [0])
    assert [label[0] for label in trials.label] == list("rlr")


@pytest.mark.parametrize(
    "cells", ["BAD_move|3|good", "note|BAD_|n/a", "n/a|Artifact|n/a", "cue|1|Bad"]
)
def test_a_bad_stretch_is_cut_out_whichever_column_marks_it(inspected, cells):
    facts = inspected("events.tsv", f"onset|duration|trial_type|value|status\n1|1|{cells}\n")
    assert (facts["segments"], facts["events"]) == ([[0, 1], [2, 4]], [])


def test_a_boundary_in_the_value_is_a_break(inspected):
    facts = inspected("events.tsv", "onset|duration|trial_type|value\n1|500|STATUS|boundary\n")
    assert facts["segments"] == [[0, 1], [1, 4]]


def test_channels_under_other_names_are_noted(inspected):
    facts = inspected("channels.tsv", "Name|Type|Status\nC3|EEG|BAD\nCz|EOG|good\nE3|EOG|good\n")
    assert facts["channels"] == ["C3", "C4"]
    unlisted, bad = facts["warnings"]
    assert "not applied to C4" in unlisted
    assert "it has E3" in unlisted
    assert bad.endswith("marked as bad: C3")


def test_the_sidecar_gives_the_unit_that_the_file_lacks(inspected):
    content = inspected.path.read_bytes()
    inspected.path.write_bytes(content[:1280].replace(b"uV", b"  ") + content[1280:])
    facts = inspected("channels.tsv", "name|type|units\nC3|EEG|µV\nCz|EEG|mV\nC4|EEG|nV\n")
    np.testing.assert_allclose(facts["std_uv"], noise().std(axis=1) * [1, 1e3, 1e-3], rtol=1e-3)


def test_a_unit_that_differs_from_the_files_is_noted(inspected):
    facts = inspected("channels.tsv", "name|type|units\nC3|EEG|µV\nCz|EEG|mV\nC4|EEG|n/a\n")
    np.testing.assert_allclose(facts["std_uv"], noise().std(axis=1), rtol=1e-3)
    (warning,) = facts["warnings"]
    assert "are used: Cz (uV, not mV);" in warning
    assert file_facts(inspected.path, None, "uV")["warnings"] == []


def test_full_width_letters_mean_what_the_usual_ones_do(inspected):
    wide = {code: code + 0xFEE0 for code in range(ord("A"), ord("z") + 1)}
    rows = "C3|{}|uV|good\nCz|EEG|{}|{}\nC4|EOG|uV|good\n"
    plain, typed = (
        inspected("channels.tsv", "name|type|units|status\n" + rows.format(*cells))
        for cells in (["EEG", "mV", "bad"], [cell.translate(wide) for cell in ("EEG", "mV", "bad")])
    )
    assert plain["channels"] == typed["channels"] == ["C3", "Cz"]
    assert len(plain["warnings"]) == len(typed["warnings"]) == 2


HEADERS = {
    "recordings.csv": b"file,person,day,sfreq,unit,eeg\nsub-1/eeg/sub-1_task-a_eeg.edf,",
    "sub-1/eeg/sub-1_task-a_events.tsv": b"onset,duration,trial_type,value\n",
    "sub-1/eeg/sub-1_task-a_channels.tsv": b"name,type,units,status\n",
    "sub-1/eeg/sub-1_task-a_eeg.json": b'{"RecordingType": "epoched", "EpochLength": ',
    "sub-1/sub-1_scans.tsv": b"filename,acq_time\neeg/sub-1_task-a_eeg.edf,",
}
WORDS = b', , , , \n " } 1 -2 1e308 NaN n/a C3 EOG mV BAD 2024-01-01 \0 \xff /'.split(b" ")


@pytest.mark.parametrize("name", HEADERS)
def test_any_bytes_give_a_recording_or_a_message(inspected, tmp_path, name):
    @settings(max_examples=40, derandomize=True, deadline=None, database=None)
    @given(st.binary(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=10).map(b"".join))
    def check(content):
        (tmp_path / name).write_bytes(HEADERS[name] + content)
        with suppress(InputError):
            folder = Folder(tmp_path)
            (recording,) = folder.read(folder.sources()[0])
            assert recording.signal.shape[1] == 512

    check()
