"""Adding one store's results to another. Nothing is written until all of them are checked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from eegbench.errors import InputError
from eegbench.groups import grouped
from eegbench.results.checking import merged_summary_fault, sound_summary
from eegbench.results.file_lists import has_file_list, read_file_list, save_file_list
from eegbench.results.migrations import upgraded_cells
from eegbench.results.records import CellRecord, Summary
from eegbench.results.staleness import is_planned_as_today
from eegbench.results.store import Store

Side = Literal["ours", "theirs", "both"]
MOST_CONFLICTS_NAMED = 20


@dataclass
class Merge:
    """What a merge adds to the target, and what it replaces there."""

    records: list[CellRecord] = field(default_factory=list)
    summaries: dict[str, Summary] = field(default_factory=dict)
    conflicts: dict[str, None] = field(default_factory=dict)
    replaced: list[CellRecord] = field(default_factory=list)
    n_incomplete: int = 0


def merge(source: Path, target: Path, keep: Side | None = None) -> Merge:
    """Add the finished cells of `source` to `target`. In a conflict, `keep` says whose stay."""
    if source.resolve() == target.resolve():
        raise InputError(f"{source} is both the source and the target. Name two stores.")
    if target.is_file():
        raise InputError(f"{target} is a file. Name the folder of a store.")
    theirs, ours = Store(source, strict=True), Store(target)
    records = upgraded_cells(theirs.cells(), ours.cells())
    if not records:
        raise InputError(f"{source} holds no results. Name the --out of a run.")
    found = _plan(records, theirs, ours, keep)
    if found.conflicts and keep in (None, "both"):
        named = list(found.conflicts)
        if len(named) > MOST_CONFLICTS_NAMED:
            named[MOST_CONFLICTS_NAMED:] = ["and more"]
        raise InputError(
            f"{source} conflicts with {target}, so nothing was merged. Choose with --keep ours "
            f"({target}) or --keep theirs; --keep both keeps the results of other recordings side "
            f"by side." + "".join(f"\n  {line}" for line in named)
        )
    lists = [read_file_list(source, key) for key in {record.recordings for record in records}]
    for summary in found.summaries.values():
        ours.save_summary(summary, theirs.arrays(summary))
    ours.upgrade_cells(records)
    ours.forget_cells(found.replaced)
    ours.save_cells(found.records)
    in_use = {record.recordings for record in ours.cells()}
    for listed in filter(None, lists):
        if listed.recordings in in_use and not has_file_list(target, listed.recordings):
            save_file_list(listed, target)
    return found


def _plan(records: list[CellRecord], theirs: Store, ours: Store, keep: Side | None) -> Merge:
    found, their_keys, our_keys = Merge(), theirs.summary_keys(), ours.summary_keys()
    our_records = grouped(upgraded_cells(ours.cells(), records), lambda record: record.position)
    their_places = {record.place_key for record in records}

    def yields(record: CellRecord, conflict: str) -> bool:
        found.conflicts[f"{_name(record)}: {conflict}"] = None
        return keep != "theirs"

    for record in records:
        alike = [r for r in our_records.get(record.position, []) if r.sources == record.sources]
        keys = record.evaluation_keys
        if record.state != "planned":
            if not alike and record.state != "no data":
                found.records.append(record)
            continue
        if not keys or not all(key in their_keys for key in keys):
            found.n_incomplete += 1
            continue
        summaries = [_checked(theirs, name, record) for key in keys for name in their_keys[key]]
        known = [other for other in alike if other.recordings == record.recordings]
        filled = [other for other in alike if our_keys.keys() & other.evaluation_keys]
        rivals = [other for other in filled if other.place_key not in their_places]
        if rivals and not known and keep != "both":
            if yields(record, "other recordings"):
                continue
            found.replaced += rivals
        is_unlike = any(other in known and _differ(other, record) for other in filled)
        if is_unlike and yields(record, "other recordings or settings"):
            continue
        for summary in summaries:
            stored = sound_summary(ours, summary.key)
            differs = stored is not None and stored.tally != summary.tally
            if not stored or (differs and not yields(record, "other scores for the same question")):
                found.summaries[summary.key] = summary
        same = [
            other for other in known if other.seed == record.seed and not _differ(other, record)
        ]
        # Our record of an earlier version would keep a fresh result stale.
        if not same or (is_planned_as_today(record) and not any(map(is_planned_as_today, same))):
            found.records.append(record)
    return found


def _differ(ours: CellRecord, theirs: CellRecord) -> bool:
    return ours.inputs != theirs.inputs or (
        ours.seed == theirs.seed and ours.evaluation_keys != theirs.evaluation_keys
    )


def _checked(store: Store, key: str, record: CellRecord) -> Summary:
    summary = store.summary(key)
    assert summary is not None  # a strict store refuses what it cannot read
    if fault := merged_summary_fault(summary, key, record, store):
        raise InputError(
            f"{store.root / 'evaluations' / key}.json is refused: {fault}. Nothing was merged. "
            f"Copy the store again, or delete that file and repeat its run."
        )
    return summary


def _name(record: CellRecord) -> str:
    place = record.place
    parts = (place.benchmark, place.table, place.dataset, place.condition, place.method)
    changes = (f"{name}={value}" for name, value in place.overrides.items())
    return ", ".join([*dict.fromkeys(filter(None, parts)), *changes, f"profile {place.profile}"])
