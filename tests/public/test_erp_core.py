import shutil

import pytest
from numpy.testing import assert_allclose

from eegbench.datasets.public.erp_core import ErpCore
from eegbench.errors import InputError
from tests.public.reading import files_in, place, recordings
from tests.tiny import erp_core as tiny
from tests.tiny.writing import made, write_eeglab


@pytest.fixture
def dataset(published):
    return ErpCore(published("erp-core"))


@pytest.fixture
def tasks(dataset):
    return {recording.info.state: recording for recording in recordings(dataset, "sub-001")}


def test_the_eeg_is_referenced_to_p9_and_p10_and_the_eye_channels_are_bipolar(tasks):
    assert list(tasks) == ["N170", "MMN", "N2pc", "N400", "P3", "ERN"]  # LRP is ERN again
    for task, recording in tasks.items():
        raw = dict(zip(tiny.STORED_CHANNELS, tiny.signal("sub-001", task), strict=True))
        assert recording.signal.shape == (32, 6 * 1024)
        fp2 = recording.signal[recording.info.channels.index("Fp2")]
        assert_allclose(fp2, raw["FP2"] - (raw["P9"] + raw["P10"]) / 2, atol=0.01)
        assert recording.info.channels[-2:] == ("HEOG", "VEOG")
        eyes = [raw["HEOG_left"] - raw["HEOG_right"], raw["VEOG_lower"] - raw["FP2"]]
        assert_allclose(recording.signal[-2:], eyes, atol=0.01)


def test_codes_mean_what_their_task_says_and_strays_are_counted(tasks):
    labels = {task: " ".join(e.label for e in r.info.events) for task, r in tasks.items()}
    assert labels == {
        "N170": "face/17 correct/201 car/41 error/202 scrambled_face/140 scrambled_car/141",
        "MMN": "opening_standard/180 standard/80 deviant/70",
        "N2pc": "target_left/111 correct/201 target_right/122 error/202 target_left/212",
        "N400": "prime/111 related/211 correct/201 prime/122 unrelated/222",
        "P3": "target/33 correct/201 non_target/34 error/202",
        "ERN": "congruent_left/11 correct_left/111 incongruent_right/22 error_left/122 "
        "incongruent_left/21 error_right/221 congruent_right/12 correct_right/212",
    }
    assert tasks["MMN"].info.notes[0].startswith("left out 3 events")
    assert tasks["P3"].info.notes == ()


def test_only_pictures_wait_for_the_monitor(tasks):
    assert [e.start for e in tasks["P3"].info.events] == pytest.approx([0.526, 1, 1.526, 2])
    assert [e.start for e in tasks["MMN"].info.events] == [1.5, 2, 2.5]


def test_the_lrp_copy_serves_as_the_flanker_task_also_in_the_all_task_layout(dataset, data):
    for path in dataset.root.glob("LRP/sub-001/eeg/*"):
        name = path.name.replace("_task", "_ses-LRP_task")
        shutil.copy(path, made(data / "sub-001" / "ses-LRP" / "eeg" / name))
    assert [r.info.state for r in recordings(ErpCore(data), "sub-001")] == ["ERN"]
    wanted = {file.path.name.split("_")[1] for file in ErpCore(data).downloads(["sub-001"])[1:]}
    assert wanted == {"task-N170", "task-MMN", "task-N2pc", "task-N400", "task-P3"}


def test_a_flat_electrode_is_named_before_the_reference_hides_it(dataset, data):
    header = next(place(dataset.root / "P3", "sub-001/eeg/*", data).rglob("*.set"))
    signal = tiny.signal("sub-001", "P3")
    signal[1] = 5
    write_eeglab(header, signal, tiny.STORED_CHANNELS, 1024)
    assert recordings(ErpCore(data), "sub-001")[0].info.notes == ("flat as recorded: F3",)


def test_missing_or_foreign_events_are_refused(dataset, data):
    table = next(place(dataset.root / "P3", "sub-001/eeg/*", data).rglob("*.tsv"))
    table.write_text("onset\tduration\n1\t1\n")
    with pytest.raises(InputError, match=r"events\.tsv has no events of the P3 task"):
        recordings(ErpCore(data), "sub-001")
    table.unlink()
    with pytest.raises(InputError, match=r"events\.tsv is missing"):
        recordings(ErpCore(data), "sub-001")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("md5:", "md5:0", "checksum is not the published one"), ("sub-001", "x", "no secure address")],
)
def test_the_manifest_gives_addresses_and_checksums(dataset, data, cli, old, new, message):
    listed = (dataset.root / "erpcore_manifest.csv").read_text()
    made(data / "erp-core" / "erpcore_manifest.csv").write_text(listed.replace(old, new))
    finished = cli("download", "erp-core", "--data-dir", data, "--people", 1)
    assert (finished.code, files_in(data)) == (2, ["erpcore_manifest.csv"])
    assert message in finished.err
