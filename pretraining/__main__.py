"""Write the encoder from all data sets, and the one without each, into the package."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegbench.methods.signet.encoder import Arrays
from eegbench.methods.signet.settings import FORMAT, KIND, LEARNED_FROM, encoder_path
from pretraining.landmarks import write_index
from pretraining.learning import STEPS, learn_gates, learn_variation
from pretraining.recordings import Group, groups_of, read_people


def build(groups: Mapping[str, Sequence[Group]], steps: int = STEPS) -> Arrays:
    """Return an encoder from these data sets' groups."""
    every_group = [group for of_dataset in groups.values() for group in of_dataset]
    arrays = learn_variation(every_group)
    return arrays | learn_gates(every_group, arrays, steps)


def write(arrays: Arrays, about: str, path: Path) -> None:
    """Write an encoder as `read_archive` reads it, but compressed and in half precision."""
    content: dict[str, Any] = {
        f"arrays/{name}": array.astype(np.float16) for name, array in arrays.items()
    }
    path.parent.mkdir(exist_ok=True)
    np.savez_compressed(path, kind=KIND, format=FORMAT, about=about.encode(), **content)


def main() -> None:
    groups, n_people = {}, {}
    for name in LEARNED_FROM:
        people = read_people(name)
        groups[name], n_people[name] = groups_of(people), len(people.windows)
        print(f"{name}: {n_people[name]} people", flush=True)
    for left_out in (None, *LEARNED_FROM):
        kept = {name: of_dataset for name, of_dataset in groups.items() if name != left_out}
        about = json.dumps({"people": {name: n_people[name] for name in kept}})
        write(build(kept), about, path := encoder_path(left_out))
        print(f"Wrote {path.name}: {path.stat().st_size // 1000} kB", flush=True)
    write_index()


if __name__ == "__main__":
    main()
