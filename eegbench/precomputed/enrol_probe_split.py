"""Which rows of embeddings enrol and which probe, and the shortcuts that this leaves open."""

from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest

from eegbench.datasets.local.labels import Days
from eegbench.formats.contents import listed
from eegbench.groups import places_by_code
from eegbench.precomputed.arrays import Arrays, Labels

PARTS = ("enrol", "test")


class Sides(NamedTuple):
    protocol: str
    person: Labels
    is_probe: np.ndarray
    """For each row. The others enrol."""
    tested: np.ndarray
    """The codes of the people who have rows on both sides."""
    occasions: dict[str, np.ndarray]
    """For `day` and `recording`, if given: each row's place among its person's, from 0."""
    notes: list[str]


def enrol_probe_split(arrays: Arrays) -> Sides:
    """By `part`; or else the last day probes; or the last recording, if nobody has two days."""
    person, occasions, guesses = arrays.people("person"), {}, {}
    for name in ("day", "recording"):
        if name in arrays:
            occasions[name], guesses[name] = _places(arrays, name, person)
    if "part" in arrays:
        by, protocol, is_probe = "part", "given-split", _is_test(arrays)
    elif not occasions:
        raise arrays.error(
            "the array `day` or `recording` is missing. One of them must say which rows enrol and "
            "which probe."
        )
    else:
        by = next((name for name, own in occasions.items() if own.any()), next(iter(occasions)))
        last = np.zeros(len(person.names), int)
        np.maximum.at(last, person.codes, occasions[by])
        protocol, is_probe = f"other-{by}", occasions[by] == last[person.codes]
    tested = np.intersect1d(person.codes[is_probe], person.codes[~is_probe])
    if len(tested) < 2:
        raise arrays.error(
            f"fewer than two people have two values of `{by}`. Give at least two people who have "
            f"rows to enrol from and other rows to probe with."
        )
    notes = []
    if guess := guesses.get(by):
        notes.append(f"The order of `{by}` is a guess from its names, as in: {listed(guess)}.")
    if left_out := np.delete(person.names, tested).tolist():
        notes.append(f"Left out, as they have only one value of `{by}`: {listed(left_out)}.")
    return Sides(protocol, person, is_probe, tested, occasions, notes)


def _is_test(arrays: Arrays) -> np.ndarray:
    part = arrays.labels("part")
    if others := [name for name in part.names if name not in PARTS]:
        raise arrays.error(f"`part` holds {listed(others)}. Give enrol or test for each row.")
    return (np.array(part.names) == "test")[part.codes]


def _places(arrays: Arrays, name: str, person: Labels) -> tuple[np.ndarray, list[str]]:
    """Each row's place in time, and one person's names in their order, if that is a guess."""
    labels = arrays.labels(name)
    days = Days(labels.names, f"{arrays.where}, `{name}`")
    places = np.empty(len(labels.codes), int)
    guess: list[str] = []
    for rows in places_by_code(person.codes):
        codes, inverse = np.unique(labels.codes[rows], return_inverse=True)
        own = [labels.names[code] for code in codes]
        if name == "day":  # two recordings may share a date
            own = list(days.spellings(own).values())
        in_order, is_guess = days.in_order(own)
        place_of = {label: place for place, label in enumerate(in_order)}
        places[rows] = np.array([place_of[label] for label in own])[inverse]
        guess = in_order if is_guess else guess
    return places, guess


def row_hashes(matrix: np.ndarray) -> np.ndarray:
    return np.fromiter((xxh3_64_intdigest(row.tobytes()) for row in matrix), np.uint64, len(matrix))


def audit(sides: Sides, hashes: np.ndarray) -> dict[str, str]:
    """Each flag that holds, with a sentence on its extent."""
    is_used = np.isin(sides.person.codes, sides.tested)
    probes, enrolled = is_used & sides.is_probe, is_used & ~sides.is_probe
    found = {}

    def add_if_shared(flag: str, trait: np.ndarray, what: str) -> None:
        if n_shared := np.isin(trait[probes], trait[enrolled]).sum():
            found[flag] = f"{n_shared:,} of {probes.sum():,} probes {what}."

    add_if_shared("shared-samples", hashes, "are copies of an enrolled row")
    for name, places in sides.occasions.items():
        trait = places * len(sides.person.names) + sides.person.codes
        add_if_shared(f"same-{name}", trait, f"share their `{name}` with their person's enrolment")
    if "day" not in sides.occasions:
        found["same-day"] = "No `day` is given, so all rows count as one day's."
    if n_copies := len(hashes) - len(np.unique(hashes)):
        found["duplicate-signal"] = f"{n_copies:,} of {len(hashes):,} rows repeat another row."
    return found
