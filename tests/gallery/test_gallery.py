import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest

import eegbench
from eegbench import Gallery, InputError
from eegbench.datasets.corpus import open_corpus
from eegbench.datasets.synthetic import Synthetic
from eegbench.gallery import matching
from eegbench.gallery.contents import FORMAT, KIND
from eegbench.io.checksums import read_archive, write_archive
from eegbench.methods.signet.encoder import PretrainedEncoder
from eegbench.methods.signet.settings import encoder_arrays
from tests.helpers import raws_of

ENROLLED, STRANGERS = ["P01", "P02", "P03", "P04", "P05"], ["P06", "P07", "P08"]


@pytest.fixture(scope="module")
def eeg():
    """Each person's two recordings with open eyes on the first day."""
    found = {}
    for facts, raw in raws_of(open_corpus(Synthetic())):
        if (facts.day, facts.state) == ("1", "EO"):
            found.setdefault(facts.person, []).append(raw)
    return found


@pytest.fixture(scope="module")
def template(eeg, tmp_path_factory):
    gallery = Gallery(tmp_path_factory.mktemp("gallery"))
    for person in ENROLLED:
        gallery.enrol(person, eeg[person][0])
    return gallery.path


@pytest.fixture
def gallery(template, tmp_path):
    return Gallery(shutil.copy(template, tmp_path / "lab"))


def changed(raw, change):
    return mne.io.RawArray(change(raw.get_data()), raw.info, verbose="error")


def test_it_names_the_enrolled_and_nobody_for_strangers(gallery, eeg):
    found = {person: gallery.identify(raws[1]) for person, raws in eeg.items()}
    assert [decision.person for decision in found.values()] == [*ENROLLED, None, None, None]
    assert not any(
        decision.is_rate_promised or decision.was_enrolled for decision in found.values()
    )
    assert "that takes 300 people" in found["P01"].warnings[0]
    assert gallery.verify("P01", eeg["P01"][1], false_acceptance=40).is_rate_promised
    assert not gallery.verify("P02", eeg["P01"][1]).accepted


def test_the_commands(cli, eeg):
    for person in ("P01", "P02"):
        for run, raw in enumerate(eeg[person]):
            raw.save(f"{person}-{run}.fif", verbose="error")
        assert cli("enrol", "lab", person, f"{person}-0.fif").code == 0
    assert json.loads(cli("identify", "lab", "P02-1.fif", "--json").out)["person"] == "P02"
    assert [cli("verify", "lab", p, "P01-1.fif").code for p in ("P01", "P02", "P09")] == [0, 1, 2]
    assert cli("remove", "lab", "P02").code == 0
    assert cli("people", "lab").out == "P01\t40 s\n"
    assert [cli("identify", "lab", f"{p}-1.fif").out for p in ("P01", "P02")] == [
        "P01\n",
        "nobody\n",
    ]


def test_any_name_is_taken_and_one_called_nobody_is_told_from_no_match(cli, eeg):
    for person in ("P01", "P02"):
        for run, raw in enumerate(eeg[person]):
            raw.save(f"{person}-{run}.fif", verbose="error")
    assert cli("enrol", "lab", "nobody", "P01-0.fif").code == 0
    probes = ("P01-1.fif", "P02-1.fif")
    assert [cli("identify", "lab", probe).out for probe in probes] == ['"nobody"\n', "nobody\n"]
    found = [json.loads(cli("identify", "lab", probe, "--json").out) for probe in probes]
    assert [decision["person"] for decision in found] == ["nobody", None]
    name = "-علی\u200cنقی 山田\u3000太郎/[b]"
    assert cli("enrol", "lab", "--", name, "P02-0.fif").code == 0
    assert Gallery("lab").verify(name, "P02-1.fif").person == name.replace("\u3000", " ")
    for unfit in (None, "", "\u200b", "a\nb", "a\x1b[2J", "\u202enna"):
        with pytest.raises(InputError, match="name"):
            Gallery("lab").verify(unfit, "P02-1.fif")


def test_a_distance_is_unbiased_and_surer_with_more_windows():
    random = np.random.default_rng(0)
    fitted = matching.fit_rms_gallery(
        [matching.Enrolled(random.normal(size=(20, 500)), None)], None
    )
    found = {
        n: [matching.rms_distances(random.normal(0.5, 1, (n, 500)), fitted)[0] for _ in range(50)]
        for n in (3, 30)
    }
    assert [np.mean(distances) for distances in found.values()] == pytest.approx(
        [0.5, 0.5], abs=0.03
    )
    assert np.std(found[30]) < np.std(found[3]) / 2


@pytest.mark.parametrize("is_search", [False, True])
def test_with_enough_people_strangers_pass_at_about_the_chosen_rate(is_search):
    random = np.random.default_rng(0)

    def person():
        return random.normal(size=30) + random.normal(size=(12, 30))

    fitted = matching.fit_rms_gallery(
        [matching.Enrolled(person(), np.empty((0, 30))) for _ in range(90)], 0.3
    )
    found = np.array([matching.rms_distances(person(), fitted) for _ in range(1000)])
    passes = found < matching.rms_threshold(fitted, 12, 0.1, is_search=is_search)
    assert 0.03 < (passes.any(axis=1) if is_search else passes).mean() < 0.14


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda raw: changed(raw, lambda x: 0 * x), "is flat"),
        (lambda raw: changed(raw, lambda x: x * (np.arange(8) != 2)[:, None]), "flat in F3"),
        (lambda raw: raw.copy().crop(0, 2.5), "too short"),
        (lambda raw: raw.copy().crop(0, 0.3), "too short"),
        (lambda raw: raw.copy().drop_channels("Cz"), "lacks the channels Cz"),
        (lambda raw: changed(raw, lambda x: x[[0, 0, 2, 3, 4, 5, 6, 7]]), "same signal"),
        (lambda raw: changed(raw, lambda x: x[[7, 2, 1, 4, 3, 0, 6, 5]]), "right sockets"),
        (lambda raw: changed(raw, lambda x: x * 100), "times as large"),
        (lambda raw: changed(raw, lambda x: x / 1e6), "Check its unit"),
    ],
)
def test_a_bad_recording_is_refused_and_changes_nothing(gallery, eeg, spoil, words):
    before, bad = gallery.path.read_bytes(), spoil(eeg["P06"][1])
    for call in (gallery.identify, lambda raw: gallery.enrol("P06", raw)):
        with pytest.raises(InputError, match=words):
            call(bad)
    assert gallery.path.read_bytes() == before


def test_noise_on_the_reference_is_no_wrong_wiring(gallery, eeg):
    common = np.random.default_rng(0).normal(0, 1e-4, eeg["P03"][1].n_times)
    assert gallery.identify(changed(eeg["P03"][1], lambda x: x + common)).seconds == 40


def test_the_order_of_channels_and_the_rate_do_not_matter(gallery, eeg):
    probe = eeg["P03"][1]
    other = probe.copy().reorder_channels(probe.ch_names[::-1]).resample(256, verbose="error")
    assert gallery.identify(other).distance == pytest.approx(
        gallery.identify(probe).distance, rel=0.05
    )


def test_an_enrolled_recording_is_pointed_out_even_in_part(gallery, eeg):
    excerpt = changed(eeg["P02"][0].copy().crop(3.3, 11), lambda x: 1.5 * x)
    assert gallery.identify(excerpt).was_enrolled
    assert gallery.identify(eeg["P02"][0].copy().crop(5, 8.5)).was_enrolled
    resampled = eeg["P02"][0].copy().filter(2, 35, verbose="error").resample(200, verbose="error")
    assert gallery.identify(resampled).was_enrolled
    with pytest.raises(InputError, match="enrolled already"):
        gallery.enrol("P06", eeg["P02"][0])
    gallery.enrol("P02", eeg["P02"][0])
    assert gallery.people()["P02"] == 40


def test_an_entry_without_a_signature_is_known_by_its_hashes(gallery, eeg):
    about, arrays = read_archive(gallery.path, KIND, FORMAT)
    del about["signatures"]
    write_archive(gallery.path, KIND, FORMAT, about, arrays)
    gallery.enrol("P06", eeg["P06"][0])
    probes = eeg["P02"][0].copy().crop(3.3, 20), eeg["P06"][0], eeg["P02"][1]
    assert [gallery.identify(probe).was_enrolled for probe in probes] == [True, True, False]


def test_after_a_removal_the_file_is_as_if_the_person_had_never_been_there(gallery, eeg):
    before = dict(np.load(gallery.path))
    gallery.enrol("P06", eeg["P06"][0])
    gallery.remove("P06")
    np.testing.assert_equal(dict(np.load(gallery.path)), before)
    for person in ENROLLED:
        gallery.remove(person)
    left = [name for name in np.load(gallery.path) if not name.startswith("arrays/encoder/")]
    assert sorted(left) == ["about", "format", "kind"]
    with pytest.raises(InputError, match="Nobody is enrolled"):
        gallery.identify(eeg["P01"][0])


def test_it_is_private_and_survives_a_failed_write_and_two_writers(gallery, eeg, monkeypatch):
    def die(descriptor):
        assert stat.S_IMODE(os.fstat(descriptor).st_mode) == 0o600
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", die)
        gallery.remove("P01")
    gallery.path.with_name(".lab.part").write_text("what a killed writer left")
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda p: Gallery(gallery.path).enrol(p, eeg[p][0]), STRANGERS))
    assert list(gallery.people()) == ENROLLED + STRANGERS
    assert stat.S_IMODE(gallery.path.stat().st_mode) == 0o600
    assert not list(gallery.path.parent.glob("*.part"))


@pytest.mark.parametrize("content", [b"", b"my thesis", b"PK\x03\x04 cut short"])
def test_another_file_is_never_overwritten(tmp_path, eeg, content):
    (tmp_path / "notes").write_bytes(content)
    with pytest.raises(InputError, match="is no gallery"):
        Gallery(tmp_path / "notes").enrol("P01", eeg["P01"][0])
    assert (tmp_path / "notes").read_bytes() == content


@pytest.mark.slow
def test_a_model_that_a_benchmark_trained(tmp_path, eeg, gallery):
    options = {"people": 3, "out": tmp_path, "keep_weights": True, "steps": 20, "virtual_people": 6}
    (weights,) = eegbench.evaluate("signet", "synthetic", "other-run", **options).attrs["weights"]
    trained = Gallery(tmp_path / "trained")
    for person in ("P04", "P05", "P06", "P07"):
        trained.enrol(person, eeg[person][0], model=weights)
    with pytest.raises(InputError, match="begun without this model"):
        gallery.enrol("P08", eeg["P08"][0], model=weights)
    Path(weights).unlink()
    assert [trained.identify(eeg[p][1]).person for p in ("P05", "P08")] == ["P05", None]


def test_a_gallery_of_one_has_a_measured_threshold(tmp_path, eeg):
    gallery = Gallery(tmp_path)
    gallery.enrol("P01", eeg["P01"][0])
    found = {person: gallery.verify("P01", raws[1]) for person, raws in eeg.items()}
    assert [person for person, decision in found.items() if decision.accepted] == ["P01"]
    assert "guess" not in " ".join(found["P01"].warnings)
    assert (
        gallery.verify("P01", eeg["P01"][1], false_acceptance=10).threshold > found["P01"].threshold
    )


@pytest.mark.parametrize("falls_back", [True, False])
def test_a_narrow_filter_does_not_let_every_stranger_in(
    tmp_path, eeg, monkeypatch, capsys, falls_back
):
    if not falls_back:
        monkeypatch.setattr(matching, "UNFAMILIAR", np.inf)
    narrow = {p: raws[1].copy().filter(6, 25, verbose="error") for p, raws in eeg.items()}
    gallery = Gallery(tmp_path)
    gallery.enrol("P01", narrow["P01"])
    assert ("unlike the EEG" in capsys.readouterr().err) == falls_back
    assert not any(gallery.verify("P01", narrow[person]).accepted for person in STRANGERS)
    assert ("nobody can be accepted" in gallery.identify(narrow["P02"]).warnings[0]) == falls_back


@pytest.mark.slow
@pytest.mark.parametrize("is_search", [False, True])
def test_with_enough_people_the_pretrained_gallery_calibrates_itself(is_search):
    random, arrays = np.random.default_rng(0), encoder_arrays(None)
    model = PretrainedEncoder.of(["C3", "C4"], arrays)
    traits = random.normal(size=(8, len(model.fitted["centre"]))) / 6

    def person():
        return random.normal(size=8) @ traits + random.normal(size=(12, traits.shape[1])) / 2

    useless, shares = np.zeros_like(arrays["strangers"][0]), []
    for _ in range(8):
        fitted = matching.fit_gallery([person() for _ in range(45)], model)
        limit = matching.threshold(fitted, useless, 12, 0.1, is_search=is_search)
        passes = np.array([matching.distances(person(), fitted, model) for _ in range(100)]) < limit
        shares.append((passes.any(axis=1) if is_search else passes).mean())
    assert 0.05 < np.mean(shares) < 0.15
