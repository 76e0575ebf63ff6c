"""Which stored cells a run replaces: those of a folder that was edited, never another folder's.

A store holds no path, so the cache remembers where each set of recordings was seen. If that memory
is lost, or either folder has moved, the earlier cells stay beside the new ones.
"""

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
    replaced, namesakes = [], {}
    for position, new in planned.items():
        corpus = plan.corpora[new.place.dataset, new.recordings]
        for old in stored.get(position, []):
            if old.recordings == new.recordings:
                continue
            if _is_outdated(old, corpus, store):
                replaced.append(old)
            else:
                namesakes[new.place.dataset] = new.recordings[:MARK_LENGTH]
    for new in planned.values():  # what stood in for it while its data was absent
        empty = new.place.model_copy(update={"people": [], "channels": []})
        replaced += stored.get(digest(empty.model_dump()), [])
    store.save_cells(plan.records)
    store.forget_cells(replaced)
    for corpus in plan.corpora.values():
        _remember(corpus, store)
        note_files(corpus, store.root)
    for name, mark in namesakes.items():
        say(
            f"Note: the store also has results on other recordings named {name}. They are kept, "
            f"and not ranked with this run's, which are shown as {name} (recordings {mark})."
        )


def _is_outdated(old: CellRecord, corpus: Corpus, store: Store) -> bool:
    if all(side.is_synthetic for side in component_datasets(corpus.dataset)):
        return True
    if not old.recordings:
        return old.own_card is not None  # a user's model could never prove its recordings
    # A copy of the folder that was also run into this store, and is still there, keeps the results.
    seen = seen_in(old.recordings, store)
    existing = [folders for folders in seen if all(Path(p).is_dir() for p in folders)]
    return existing == [_folders(corpus)]


def _folders(corpus: Corpus) -> list[str] | None:
    sides = component_datasets(corpus.dataset)
    if any(side.is_in_memory for side in sides):
        return None
    return [str(side.root.resolve()) for side in sides if not side.is_synthetic]


def _memory(recordings: str, store: Store) -> Path:
    key = digest(recordings, str(store.root.resolve()))
    return environment.cache_dir() / "folders" / f"{key}.json"


def seen_in(recordings: str, store: Store) -> list[list[str]]:
    """Return the folders, one for each side of a pair, in which runs saw these recordings."""
    return read_json(_memory(recordings, store)).get("folders", [])


def _remember(corpus: Corpus, store: Store) -> None:
    folders, seen = _folders(corpus), seen_in(corpus.key, store)
    if folders and folders not in seen:
        write_json(_memory(corpus.key, store), {"folders": [*seen, folders]})
