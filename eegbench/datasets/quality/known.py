"""Knowing a public data set by its content, under any name. `make encoder` writes the index."""

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

from eegbench.datasets.base import Dataset
from eegbench.datasets.catalogue import describe
from eegbench.datasets.corpus import Corpus
from eegbench.datasets.cross_dataset import component_datasets
from eegbench.datasets.public.eegmmidb import checksums
from eegbench.datasets.quality.copies import Signature, originals_of
from eegbench.datasets.registry import DATASETS
from eegbench.io.cache import cached_file_hash
from eegbench.io.checksums import read_arrays

KNOWN = ("eegmat", "guinea-bissau", "muse-cueing", "muse-sequence", "eegmmidb")
INDEX = Path(__file__).with_suffix(".npz")


def datasets_seen(
    was_seen: Callable[[str], bool], dataset: Dataset, corpus: Corpus | None
) -> list[str]:
    """Return the data sets under test that a method has seen: by their name, or as copies."""
    tested = component_datasets(dataset)[-1]
    names = [tested.name]
    if corpus and type(tested) not in DATASETS.values() and any(map(was_seen, KNOWN)):
        names += _copied_into(corpus)
    return list(filter(was_seen, names))


@lru_cache(maxsize=4)
def _copied_into(corpus: Corpus) -> list[str]:
    last = corpus.recordings[-1].origin  # of a pair, the tested side
    pairs = zip(corpus.sources, corpus.recordings, strict=True)
    sources = list(dict.fromkeys(source for source, info in pairs if info.origin == last))
    infos = [info for infos in describe(corpus.dataset, sources) for info in infos]
    names, known = _index()
    signatures = [Signature(info.signal_digest or info.name, info.landmarks) for info in infos]
    originals = originals_of([*known, *signatures])[len(known) :]
    found = {names[first] for first, _ in originals if first < len(known)}
    # The index has only some of its runs, but all have a published checksum.
    if {cached_file_hash(path) for s in sources for path in s.files} & {*checksums().values()}:
        found.add("eegmmidb")
    return sorted(found)


@cache
def _index() -> tuple[list[str], list[Signature]]:
    names, *signatures = (column.astype(str).tolist() for column in read_arrays(INDEX).values())
    return names, list(map(Signature, *signatures))
