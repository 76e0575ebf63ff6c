"""Which stored cells a run replaces: those of a folder or file that was edited, never another's.

A store holds no path, so the cache remembers where recordings, models and other sources were seen.
If that memory is lost, or either has moved, the earlier cells stay beside the new ones.
"""

from collections.abc import Mapping
from pathlib import Path

from eegbench.bench.plan.jobs import Plan
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.groups import grouped
from eegbench.io import environment
from eegbench.io.console import say
from eegbench.io.files import digest, read_json, write_json
from eegbench.results.cells import MARK_LENGTH
from eegbench.results.file_lists import note_files
from eegbench.results.records import CellRecord
from eegbench.results.store import Store


def save_plan(plan: Plan, store: Store) -> None:
    """Store the plan's cells and their lists of files, and forget those whose place they take."""
    planned = {record.position: record for record in plan.records if record.recordings}
    stored = grouped(store.upgrade_cells(plan.records), lambda record: record.position)
    paths = {corpus.key: _folders(corpus) for corpus in plan.corpora.values()}
    paths |= {mark: [str(path.resolve())] for mark, path in plan.files.items()}
    replaced, notes = [], []
    for position, new in planned.items():
        for old in stored.get(position, []):
            if old.place_key == new.place_key:
                continue
            if kept := _not_edited(old, new, paths, store):
                notes.append(_note(kept[0], new))
            else:
                replaced.append(old)
        # What stood in for it while its data was absent.
        empty = new.place.model_copy(update={"people": [], "channels": []})
        replaced += stored.get(digest(empty.model_dump()), [])
    store.save_cells(plan.records)
    store.forget_cells(replaced)
    for mark, where in paths.items():
        if where and where not in (seen := seen_in(mark, store)):
            write_json(_memory(mark, store), {"folders": [*seen, where]})
    for corpus in plan.corpora.values():
        note_files(corpus, store.root)
    for note in dict.fromkeys(notes):
        say(note)


def _not_edited(
    old: CellRecord, new: CellRecord, paths: Mapping[str, list[str] | None], store: Store
) -> list[str]:
    """List what two cells differ in, unless it is the same file or folder in a later state."""
    before, now = ({"recordings": record.recordings} | record.sources for record in (old, new))

    def is_edited(kind: str) -> bool:
        where = paths.get(now.get(kind, ""))
        # A copy that was also run into this store, and is still there, keeps the results.
        seen = seen_in(before.get(kind, ""), store)
        existing = [some for some in seen if all(Path(path).exists() for path in some)]
        return where == [] or existing == [where]  # synthetic recordings have no folder

    differing = (kind for kind in before | now if before.get(kind) != now.get(kind))
    return [kind for kind in differing if not is_edited(kind)]


def _note(kind: str, new: CellRecord) -> str:
    if kind != "recordings":
        return (
            f"Note: the store also has results of {new.place.method} that differ in their {kind}. "
            f"They are kept, and its tables tell the two apart."
        )
    name, mark = new.place.dataset, new.recordings[:MARK_LENGTH]
    return (
        f"Note: the store also has results on other recordings named {name}. They are kept, "
        f"and not ranked with this run's, which are shown as {name} (recordings {mark})."
    )


def _folders(corpus: Corpus) -> list[str] | None:
    sides = component_datasets(corpus.dataset)
    if any(side.is_in_memory for side in sides):
        return None
    return [str(side.root.resolve()) for side in sides if not side.is_synthetic]


def _memory(mark: str, store: Store) -> Path:
    return environment.cache_dir() / "folders" / f"{digest(mark, str(store.root.resolve()))}.json"


def seen_in(mark: str, store: Store) -> list[list[str]]:
    """Return the paths, one for each side of a pair, at which runs saw what has this digest."""
    return read_json(_memory(mark, store)).get("folders", [])
