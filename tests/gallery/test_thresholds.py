import mne
import numpy as np
import pytest

from eegbench import Gallery, InputError
from eegbench.gallery import matching

INFO = mne.create_info(["F7", "F8", "T7", "T8"], 128, "eeg")


def person(number):
    """Return a recorder of one person, who mixes and colours noise in their own way."""
    random = np.random.default_rng(number)
    mixing, memory = np.eye(4) + 0.25 * random.normal(size=(4, 4)), random.uniform(0.3, 0.9, (4, 1))

    def record(seconds=12):
        noise = random.normal(0, 1e-5, (4, 128 * seconds + 1))
        signal = mixing @ (noise[:, 1:] + memory * noise[:, :-1])
        return mne.io.RawArray(signal, INFO, verbose="error")

    return record


@pytest.mark.parametrize(
    ("enrolled", "others", "probe", "n_compared"),
    [(12, 12, 120, 1), (60, 60, 3, 1), (120, 10, 60, 1), (30, 30, 10, 5)],
)
def test_strangers_pass_at_about_the_rate_for_any_lengths(enrolled, others, probe, n_compared):
    random, passed, accepted = np.random.default_rng(0), [], []
    traits, device = random.normal(size=(20, 60)) / 8, 3 * random.normal(size=60)

    def windows(who, n_windows):
        return device + who @ traits + random.normal(size=(n_windows, 60))

    def passes(who):
        found = matching.distances(windows(who, probe), fitted)
        return (found < matching.thresholds(found, fitted, 0.03, n_compared))[:5]

    for _ in range(12):
        people = random.normal(size=(20, 20))
        lengths = [enrolled] * 5 + [others] * 15
        fitted = matching.fit_templates(list(map(windows, people, lengths)), lambda rows: rows)
        passed += [passes(stranger) for stranger in random.normal(size=(60, 20))]
        accepted += [passes(people[index])[index] for index in range(5)]
    assert 0.005 < np.reshape(passed, (-1, n_compared)).any(axis=1).mean() < 0.045
    assert np.mean(accepted) > 0.5


def test_the_templates_are_the_plain_formulas():
    random = np.random.default_rng(0)
    people = random.normal(size=(6, 1, 40)) + random.normal(size=(6, 12, 40))
    parts = people.reshape(6, 4, 3, 40).mean(axis=2)
    means = parts.mean(axis=1)
    within, between = (parts - means[:, None]).reshape(-1, 40), means - means.mean(axis=0)
    covariance = np.eye(40) + matching.WITHIN * within.T @ within / (within**2).sum()
    covariance += matching.BETWEEN * between.T @ between / (between**2).sum()
    expected = matching.unit(between @ np.linalg.inv(covariance))
    found = matching.fit_templates(list(people), lambda rows: rows)["templates"]
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_cohort_of_25_is_enough_for_any_gallery():
    assert all(matching.people_needed(0.01, n) <= n + 25 for n in range(1, 500))


def test_a_cohort_lets_one_person_be_verified_and_is_never_named(tmp_path):
    gallery, ann, others = Gallery(tmp_path), person(0), [person(n)() for n in range(1, 13)]
    gallery.enrol("ann", ann(), cohort=others[:8])
    assert "Add recordings of 1 or more" in gallery.verify("ann", ann()).warnings[0]
    gallery.enrol(cohort=others)
    assert gallery.verify("ann", ann()).accepted
    assert not gallery.verify("ann", person(99)()).accepted
    found = gallery.identify(others[0])
    assert (found.person, list(found.distances), found.was_enrolled) == (None, ["ann"], True)
    assert gallery.people() == {"ann": 12}


def test_a_cohort_from_another_reference_sets_no_threshold(tmp_path):
    def referred(raw):
        return raw.set_eeg_reference(verbose="error")

    gallery = Gallery(tmp_path)
    gallery.enrol("ann", referred(person(0)()), cohort=[person(n)() for n in range(1, 12)])
    found = gallery.verify("ann", referred(person(99)()))
    assert not (found.is_decided or found.accepted)
    assert "unlike everybody else's" in found.warnings[0]


def test_a_cohorts_folder_counts_each_usable_person_once(tmp_path, capsys):
    gallery, folder = Gallery(tmp_path / "lab"), tmp_path / "others"
    places = "ann", "bo", "cy/monday/1", "cy/2", "di/1"
    for number, place in enumerate(places):
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        person(10 + number)().save(folder / f"{place}_raw.fif")
    person(5)(4).save(folder / "short_raw.fif")
    (folder / "README.txt").write_text("Other people, recorded in the same room.")
    for _ in range(2):
        gallery.enrol("ann", folder / "ann_raw.fif", cohort=folder)
        said = capsys.readouterr().err
        assert "The cohort has 3 people" in said and "short_raw.fif is too short" in said
    gallery.enrol("cy", folder / "cy/2_raw.fif")
    assert "there are 4." in gallery.identify(person(99)()).warnings[0]
    assert b"bo_raw" not in gallery.path.read_bytes()
    before = gallery.path.read_bytes()
    for cohort, words in [(tmp_path / "none", "no folder of rec"), ([person(6)(4)], "too short")]:
        with pytest.raises(InputError, match=words):
            gallery.enrol("eve", person(7)(), cohort=cohort)
    assert gallery.path.read_bytes() == before
