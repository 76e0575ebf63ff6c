"""What figures show of a fitted method, as JSON values small enough to commit."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from eegbench.datamodules.shuffling import all_outputs
from eegbench.datamodules.windows import Windows
from eegbench.methods.base import Method
from eegbench.methods.registry import all_cards

MOST_WINDOWS = 600


class Seen(NamedTuple):
    """What a view may look at. The test windows have their labels here."""

    train: Windows
    validation: Windows
    test: Windows
    test_states: Sequence[str] = ()
    """The names that the test windows' states count."""


def compute_view(name: str, method: Method, seen: Seen) -> dict[str, Any]:
    """Compute a figure's values. Every method has `tsne`, and a paper's card names its others."""
    if name == "tsne":
        return tsne(method, seen)
    if name not in method.settings.views:
        owners = [card.name for card in all_cards().values() if name in card.views]
        raise ValueError(f"the figure `{name}` needs {' or '.join(owners)}")
    return resolve_name(method.settings.views[name])(method, seen)


def tsne(method: Method, seen: Seen) -> dict[str, Any]:
    """Return the test people's embeddings, in two dimensions."""
    windows = seen.test.at_most(MOST_WINDOWS)
    embeddings = all_outputs(method.embed, windows, "embed")
    return {"points": laid_out(embeddings), "classes": windows.labels.tolist()}


def laid_out(embeddings: np.ndarray) -> Any:
    from sklearn.manifold import TSNE

    layout = TSNE(perplexity=min(30, len(embeddings) / 3), metric="cosine", random_state=0)
    return rounded(layout.fit_transform(embeddings), 1)


def rounded(values: np.ndarray, digits: int) -> Any:
    return values.astype(np.float64).round(digits).tolist()
