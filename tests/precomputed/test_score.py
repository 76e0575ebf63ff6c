"""`eegbench score`, against the plain formulas."""

import csv
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_curve
from sklearn.metrics.pairwise import cosine_similarity

import eegbench
from eegbench.metrics import error_counts
from eegbench.metrics.error_counts import count_errors
from eegbench.precomputed import arrays, scoring
from eegbench.results.cells import read_cells
from tests.test_docs import follow
from tests.test_help import imported_by


def study(days=("ses-1", "ses-2", "ses-10"), n_people=6, seed=0):
    """Each day moves a person along the same two directions, which a whitening can learn."""
    random = np.random.default_rng(seed)
    person = np.repeat(np.arange(n_people), 10 * len(days))
    day = np.tile(np.repeat(np.arange(len(days)), 10), n_people)
    x = random.normal(size=(n_people, 12))[person] + random.normal(0, 0.7, (len(day), 12))
    drift = random.normal(size=(n_people, len(days), 2)) @ random.normal(size=(2, 12))
    names = np.char.mod("P%02d", person)
    return {"embedding": x + drift[person, day], "person": names, "day": np.array(days)[day]}


def values(**given):
    return eegbench.score(**given).set_index("metric").value.to_dict()


def flags(**given):
    return set(eegbench.score(**given)["flags"][0].split(";")) - {"computed-by-others"}


def plain_scores(given, last):
    x, person, is_probe = given["embedding"], given["person"], given["day"] == last
    classes = np.unique(person)
    means = [x[(person == name) & ~is_probe].mean(axis=0) for name in classes]
    scores = cosine_similarity(x[is_probe], means)
    return {"scores": scores, "truth": person[is_probe], "classes": classes}


def test_the_last_day_probes_the_mean_of_the_others():
    given = study()
    matrix = plain_scores(given, "ses-10")
    is_genuine = matrix["truth"][:, None] == matrix["classes"]
    far, hits, _ = roc_curve(is_genuine.ravel(), matrix["scores"].ravel(), drop_intermediate=False)
    found = values(**given)
    assert found["crr"] == pytest.approx(
        100 * is_genuine[range(60), matrix["scores"].argmax(1)].mean()
    )
    assert found["eer"] == pytest.approx(100 * np.interp(0, far + hits - 1, far))
    assert 5 < found["eer"] < 45
    assert values(**matrix) == pytest.approx(found)
    assert values(**matrix | {"truth": is_genuine.argmax(axis=1)}) == pytest.approx(found)
    backwards = {"scores": matrix["scores"][:, ::-1], "classes": matrix["classes"][::-1]}
    assert values(**matrix | backwards) == pytest.approx(found)


@pytest.mark.parametrize(
    "days",
    [
        ("pre", "mid", "post"),
        ("30.01.2024", "02.02.2024", "01.03.2024"),
        (1.0, 9.0, 10.0),
        (b"d1", b"d2", b"d10"),
        np.array(["2023-12-30", "2024-01-02", "2024-02-01"], "datetime64[ns]"),
    ],
)
def test_days_are_ordered_in_time_whatever_the_order_of_the_rows(days):
    order = np.random.default_rng(0).permutation(180)
    shuffled = {name: array[order] for name, array in study(days).items()}
    shuffled["person"] = pd.Series(shuffled["person"])
    assert values(**shuffled) == pytest.approx(values(**study()))


@pytest.mark.parametrize("seed", range(3))
def test_blocks_give_the_counts_of_the_whole_matrix(seed, monkeypatch):
    random, classes = np.random.default_rng(seed), list("dbeac")
    truth = random.integers(4, size=90)  # one of the gallery never probes
    scores = (random.normal(size=(90, 5)) + np.eye(5)[truth]).round(seed)  # with ties
    labels = truth, np.array(classes)[truth], classes, 1.0, 0.5
    whole = count_errors(scores, *labels)
    monkeypatch.setattr(error_counts, "NUMBERS_AT_ONCE", 50)
    assert count_errors(scores, *labels) == count_errors(scores.__getitem__, *labels) == whole
    found = dict(zip(whole.people, whole.false_rejections, strict=True))
    assert [found[name][-1] for name in classes[:4]] == np.bincount(truth).tolist()


@pytest.mark.parametrize("unit", [1e-9, 1e200])
@pytest.mark.parametrize("whiten", [False, True])
def test_the_unit_does_not_matter(unit, whiten):
    given = study() | {"whiten": whiten}
    scaled = given | {"embedding": given["embedding"] * unit}
    assert values(**scaled) == pytest.approx(values(**given))


def test_whitening_helps_and_sees_nothing_of_the_people_that_it_scores(monkeypatch):
    given, seen, fit = study(n_people=16), [], scoring.fit_whitening
    assert values(**given, whiten=True)["eer"] < values(**given)["eer"] - 5
    monkeypatch.setattr(scoring, "fit_whitening", lambda *a: seen.append(a[0].copy()) or fit(*a))
    first, second = scoring.score_embeddings(arrays.Arrays(given, ""), whiten=True).folds
    assert sorted(first.counts.people + second.counts.people) == sorted(set(given["person"]))
    given["embedding"][np.isin(given["person"], first.counts.people)] *= 5
    scoring.score_embeddings(arrays.Arrays(given, ""), whiten=True)
    assert np.array_equal(seen[0], seen[2])


def test_the_audit():
    given = study()
    x, person, day = given.values()
    halves = np.tile(["enrol", "test"], 90)
    assert flags(**given) == flags(**given, recording=day) == set()
    assert flags(embedding=x, person=person, recording=day) == {"same-day"}
    assert flags(embedding=x, person=person, recording=day, day=[1] * 180) == {"same-day"}
    assert flags(**given, recording=person) == {"same-recording"}
    assert flags(**given, recording=day, part=halves) == {"same-day", "same-recording"}
    x[1] = x[0]
    assert flags(**given) == {"duplicate-signal"}
    x[25] = x[0]
    assert flags(**given) == {"duplicate-signal", "shared-samples"}
    assert "1 of 60 probes are copies" in eegbench.score(**given).attrs["notes"][0]


def test_a_person_with_one_day_is_left_out_and_named():
    given = study()
    given["day"][:30] = "ses-1"
    table = eegbench.score(**given)
    assert (table.n_people[0], table.n_left_out[0], table.n_classes[0]) == (5, 1, 5)
    assert "P00" in table.attrs["notes"][0]


def with_nan(x):
    x = x.copy()
    x[7, 1] = np.nan
    return x


MATRIX = {"scores": np.eye(3), "truth": [0, 1, 2], "classes": ["a", "b", "c"]}
GOOD = study()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": GOOD["embedding"]}, "no array `embedding` or `scores`; it has x"),
        (GOOD | {"person": None}, "`person` is missing"),
        (GOOD | {"day": None}, "`day` or `recording` is missing"),
        (GOOD | {"day": GOOD["day"][1:]}, "`day` has the shape (179,), and `embedding` has 180"),
        (GOOD | {"embedding": with_nan(GOOD["embedding"])}, "`embedding`[7] holds a number that"),
        (GOOD | {"day": with_nan(np.ones((180, 2)))[:, 1]}, "`day`[7] is empty or not finite"),
        (GOOD | {"embedding": np.ones(180)}, "`embedding` has the shape (180,)"),
        (GOOD | {"person": GOOD["person"].astype(object)}, "`person` holds pickled"),
        (GOOD | {"person": ["Ann", "ann"] * 90}, "both 'Ann' and 'ann'"),
        (GOOD | {"day": [1] * 180}, "fewer than two people have two values of `day`"),
        (GOOD | {"part": ["train", "test"] * 90}, "`part` holds train"),
        (study(("01/02/2024", "02/01/2024")), "whether the day or the month comes first"),
        (GOOD | MATRIX, "either `embedding` or `scores`"),
        (MATRIX | {"classes": None}, "`classes` is missing"),
        (MATRIX | {"classes": ["a", "b", "a"]}, "each only once"),
        (MATRIX | {"truth": [0, 1, 3]}, "`truth` holds 3"),
        (MATRIX | {"classes": [2, 0, 1]}, "the two differ"),
    ],
)
def test_bad_arrays_are_named(cli, given, message):
    np.savez("bad.npz", **{name: array for name, array in given.items() if array is not None})
    finished = cli("score", "bad.npz", "--out", "runs", "--credit", "Us")
    assert finished.code == 2
    assert finished.err.startswith("Error: bad.npz")
    assert message in finished.err
    assert not Path("runs").exists()


def test_a_file_that_is_too_large_or_damaged_is_refused(cli):
    with zipfile.ZipFile("large.npz", "w", zipfile.ZIP_DEFLATED) as zipped:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**7, 256)}
        np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
        zipped.writestr("embedding.npy", stream.getvalue())
    assert "unpack to 10.2 GB, and the limit is 4 GB" in cli("score", "large.npz").err
    np.savez("good.npz", **GOOD)
    content = bytearray(Path("good.npz").read_bytes())
    content[1000] ^= 1
    for damaged in (content, content[:5000], b"person,day"):
        Path("bad.npz").write_bytes(damaged)
        assert "bad.npz is damaged" in cli("score", "bad.npz").err


def test_what_a_run_keeps_gives_the_runs_numbers(tmp_path):
    table = eegbench.evaluate(
        "band-power", "synthetic", "other-day", people=4, channels=["C3"], gallery="means",
        out=tmp_path, keep_embeddings=True,
    )  # fmt: skip
    ran = table.set_index("metric").value.drop("parameters", errors="ignore").to_dict()
    for path in (*table.attrs["embeddings"], *tmp_path.glob("scores/*.npz")):
        found = values(file=path)
        assert found == pytest.approx({name: ran[name] for name in found})
        assert flags(file=path) == {"synthetic", "partial-data", "seen-people"}
    eegbench.score(path, dataset="synthetic", credit="Us", out=tmp_path)
    assert [cell.has_namesake for cell in read_cells(tmp_path)] == [False, False]


def test_classes_that_are_not_people():
    hands = {"scores": np.eye(2)[[0, 1, 0, 0]], "truth": [0, 1, 0, 1], "classes": ["left", "right"]}
    found = values(**hands, person=["ann", "ann", "bob", "bob"])
    assert found["accuracy"] == 75
    assert "eer" not in found


def test_stored_results_are_credited_never_stale_and_ranked_with_their_like(cli, monkeypatch):
    noisy = GOOD | {"embedding": study(seed=1)["embedding"]}
    for name, given in {"signet": GOOD, "b": noisy, "fewer": study(("1", "2"))}.items():
        np.savez(f"{name}.npz", **given)
        assert cli("score", f"{name}.npz", "--out", "runs", "--credit", f"<Lab {name}>").code == 0
    assert "--credit" in cli("score", "b.npz", "--out", "runs").err
    assert cli("score", "b.npz", "--whiten", "--out", "runs", "--credit", "<Lab b>").code == 0
    assert [cell.state for cell in read_cells(Path("runs"))] == ["done"] * 4
    printed = json.loads(cli("score", "b.npz", "--json").out)
    assert (printed["n_people"], printed["cmc"][0]) == (6, pytest.approx(printed["crr"], abs=1e-3))
    compared = list(csv.DictReader(cli("compare", "runs", "b", "signet", "--csv").out.splitlines()))
    assert {row["condition"] for row in compared} == {"other-day"}
    assert float(compared[0]["value_a"]) == pytest.approx(printed["crr"])
    assert "other recordings" in cli("compare", "runs", "b", "fewer").err
    assert cli("merge", "runs", "all").code == cli("export", "all", "paper").code == 0
    table = next(Path("paper/tables").iterdir()).read_text()
    assert "computed by others" in table
    assert "tuning" not in table
    assert r"\cite" in table
    references = Path("paper/references.bib").read_text()
    assert all(f"Lab {name}" in references for name in ("signet", "b", "fewer"))


def test_namesakes_are_both_kept(cli):
    for name, seed in {"a": 0, "b": 1, "again": 0}.items():
        Path(name).mkdir()
        np.savez(f"{name}/x.npz", **GOOD | {"embedding": study(seed=seed)["embedding"]})
        assert cli("score", f"{name}/x.npz", "--out", "runs", "--credit", "Us").code == 0
    assert len({cell.values["eer"] for cell in read_cells(Path("runs"))}) == 2
    assert len(read_cells(Path("runs"))) == 2


def test_the_manual(cli, capsys):
    assert "computed-by-others" in follow("score.md", cli, capsys)
    assert "Credit for my-encoder: Random numbers." in Path("runs/index.html").read_text()


@pytest.mark.slow
def test_it_needs_no_torch(tmp_path):
    np.savez(tmp_path / "x.npz", **GOOD)
    modules = imported_by("score", tmp_path / "x.npz", "--whiten")
    assert not modules & {"torch", "lightning", "mne"}
