"""From a fitted method to a score for each test window and class."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from eegbench import console
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.methods.base import Method
from eegbench.metrics.identification import log_odds
from eegbench.metrics.matching import SIMILARITIES
from eegbench.metrics.open_set import stranger_threshold
from eegbench.preprocessing.cache import Signal
from eegbench.protocols.split import Split
from eegbench.settings import Settings

WINDOWS_AT_ONCE = 1024


class Matching(Settings):
    """How embeddings are compared. Setting any of these replaces a method's class scores."""

    gallery: Literal["means", "windows"] | None = Field(
        None, description="a person's mean embedding (the default), or their closest window"
    )
    similarity: Literal["cosine", "euclidean", "manhattan"] | None = Field(
        None, description="cosine by default"
    )
    open_set: float | None = Field(
        None,
        gt=0,
        lt=100,
        description="also allow the answer nobody, with the threshold that lets this percentage "
        "of strangers in on validation data",
    )


def class_scores(method: Method, probes: Windows) -> np.ndarray:
    """(probes, classes), as log-odds."""
    scores = np.concatenate(list(_outputs(method.scores, probes, "scores")))
    if scores.shape[1] != method.context.n_classes:
        raise ValueError(
            f"scores gave {scores.shape[1]} columns for {method.context.n_classes} classes"
        )
    return log_odds(scores)


def matched_scores(
    method: Method, gallery: Windows, owners: np.ndarray, probes: Windows, matching: Matching
) -> np.ndarray:
    """(probes, people), as similarities. `owners` is the person of each gallery window, from 0."""
    if not method.has_embedding:
        raise NotImplementedError("this protocol needs embeddings, and the method has no `embed`")
    galleries = [
        _outputs(method.embed, gallery[owners == person], "embed")
        for person in range(owners.max() + 1)
    ]
    if matching.gallery == "windows":
        references = [np.concatenate(list(parts)) for parts in galleries]
    else:
        counts = np.bincount(owners)
        references = [
            sum(part.sum(axis=0, keepdims=True) for part in parts) / count
            for parts, count in zip(galleries, counts, strict=True)
        ]
    similarity = SIMILARITIES[matching.similarity or "cosine"]
    return np.concatenate(
        [
            np.column_stack([similarity(part, own).max(axis=1) for own in references])
            for part in _outputs(method.embed, probes, "embed")
        ]
    )


def open_set_threshold(method: Method, signal: Signal, split: Split, matching: Matching) -> float:
    """Match validation windows against a gallery of as many training people as the test has."""
    people = split.validation.labels[: len(split.gallery.labels)]
    if len(people) < 2:
        raise ValueError("open_set needs validation windows of two people to set its threshold")
    gallery, probes = split.train.of_labels(people), split.validation.of_labels(people)
    scores = matched_scores(
        method, windows_of(signal, gallery), gallery.codes, windows_of(signal, probes), matching
    )
    return stranger_threshold(scores, probes.codes, (matching.open_set or 0) / 100)


def _outputs(
    function: Callable[[Windows], np.ndarray], windows: Windows, name: str
) -> Iterator[np.ndarray]:
    """Call a method part by part, and refuse what would give meaningless numbers."""
    with console.progress("Scoring", len(windows)) as done:
        for part in windows.chunks(WINDOWS_AT_ONCE):
            output = np.asarray(function(part), dtype=np.float64)
            if output.ndim != 2 or len(output) != len(part):
                raise ValueError(f"{name} gave the shape {output.shape} for {len(part)} windows")
            if not np.isfinite(output).all():
                raise FloatingPointError(f"{name} gave values that are not finite")
            done(len(part))
            yield output
