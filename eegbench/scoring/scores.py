"""From a fitted method to a score for each test window and class."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, model_validator

from eegbench.datamodules.shuffling import Output, all_outputs, outputs_of
from eegbench.datamodules.windows import Windows, windows_of
from eegbench.groups import places_by_code
from eegbench.io.console import say
from eegbench.io.files import digest
from eegbench.methods.base import Method
from eegbench.metrics.classification import log_odds
from eegbench.metrics.matching import SIMILARITIES, by_owner, mean_embeddings, probe_scores
from eegbench.metrics.verification import Threshold, match_threshold, search_threshold
from eegbench.preprocessing.cache import Signal
from eegbench.protocols.split import Spans, Split
from eegbench.settings import Settings

GALLERY_BYTES = 2**30
ADAPT_STEPS, ADAPT_LEARNING_RATE = 10, 3e-4
_embeddings: WeakKeyDictionary[Method, dict[str, np.ndarray]] = WeakKeyDictionary()


class Scoring(Settings):
    """How a fitted method is scored. Cells that differ only in these share a fit."""

    gallery: Literal["means", "windows"] | None = Field(
        None,
        description="match embeddings, even where there are class scores: against a person's "
        "mean, as matching does unasked, or their closest window",
    )
    similarity: Literal["cosine", "euclidean", "manhattan"] | None = Field(
        None,
        description="match embeddings, even where there are class scores, by this; "
        "unasked, matching takes the cosine",
    )
    open_set: float | None = Field(
        None,
        gt=0,
        lt=100,
        description="also allow the answer nobody, with the threshold that lets this percentage "
        "of strangers in among people who are set aside; gives FPIR and FNIR",
    )
    fmr: float | None = Field(
        None,
        gt=0,
        lt=100,
        description="also verify, with the threshold that accepts this percentage of false "
        "claims among people who are set aside; gives FMR and FNMR",
    )
    trees: int | None = Field(
        None, ge=1, description="in place of matching, fit XGBoost to the gallery's embeddings"
    )
    latent: Literal["residual"] | None = Field(
        None, description="of a split latent, take this half as the embedding"
    )
    adapt: bool = Field(
        False, description="first tune the method on the gallery, or on each person's calibration"
    )
    adapt_steps: int | None = Field(
        None, ge=1, description=f"of a network on a person's calibration; by default {ADAPT_STEPS}"
    )
    adapt_learning_rate: float | None = Field(
        None, gt=0, description=f"of those steps; by default {ADAPT_LEARNING_RATE:g}"
    )
    epoch_rule: Literal["lowest-loss", "late-mean", "best-test"] | None = Field(
        None,
        description="in place of a network's final weights: the epoch of lowest training loss, "
        "the mean over the last fifth of the epochs, or the best on the test data",
    )
    timed_runs: int | None = Field(
        None, ge=1, description="measure inference_ms as the mean of this many runs on one example"
    )

    @property
    def fixes_threshold(self) -> bool:
        return bool(self.fmr or self.open_set)

    @property
    def uses_embeddings(self) -> bool:
        """Whether embeddings replace the method's class scores."""
        return any([self.gallery, self.similarity, self.fixes_threshold, self.trees, self.latent])

    def asks_about_classes(self, split: Split) -> bool:
        """Whether a method's own classes can answer: it learned them from the gallery's windows."""
        return split.enrol is None or (self.adapt and split.enrol.labels == split.train.labels)

    def takes_class_scores(self, split: Split) -> bool:
        """Whether a method that has class scores is scored by them."""
        return self.asks_about_classes(split) and not self.uses_embeddings

    @model_validator(mode="after")
    def _one_way(self) -> "Scoring":
        if self.trees and (self.gallery or self.similarity or self.fixes_threshold):
            raise ValueError("trees replaces gallery, similarity, fmr and open_set")
        if self.epoch_rule and (self.fixes_threshold or self.adapt):
            raise ValueError("epoch_rule goes with none of fmr, open_set and adapt")
        return self


def class_scores(method: Method, probes: Windows) -> np.ndarray:
    """Return the method's own (probes, classes) scores, as log-odds."""
    n_classes = method.context.n_classes
    scores = np.empty((len(probes), n_classes))
    for places, part in outputs_of(method.scores, probes, "scores"):
        if part.shape[1] != n_classes:
            raise ValueError(f"scores gave {part.shape[1]} columns for {n_classes} classes")
        scores[places] = log_odds(part)
    return scores


def matched_scores(
    method: Method, gallery: Windows, owners: np.ndarray, probes: Windows, scoring: Scoring
) -> np.ndarray:
    """Return (probes, people) similarities. `owners` numbers each gallery window's person."""
    embed = embedding_of(method, scoring)
    similarity = SIMILARITIES[scoring.similarity or "cosine"]
    scores = np.full((len(probes), owners.max() + 1), -np.inf)
    parts = ((part, owners[places]) for places, part in outputs_of(embed, gallery, "embed"))
    if scoring.gallery != "windows":
        means = mean_embeddings(block for part in parts for block in by_owner(*part))
        for places, embedded in outputs_of(embed, probes, "embed"):
            scores[places] = similarity(embedded, means)
        return scores
    for block in _gallery_blocks(parts):
        for places, embedded in outputs_of(embed, probes, "embed"):
            best = scores[places]
            for references, people, firsts in block:
                closest = np.maximum.reduceat(similarity(embedded, references), firsts, axis=1)
                best[:, people] = np.maximum(best[:, people], closest)
            scores[places] = best
    return scores


def _gallery_blocks(
    parts: Iterable[tuple[np.ndarray, np.ndarray]],
) -> Iterator[list[tuple[np.ndarray, ...]]]:
    """Yield as many parts as may be in memory. The probes are embedded again for each block.

    Each part becomes its embeddings sorted by person, those people, and the first row of each.
    """
    block: list[tuple[np.ndarray, ...]] = []
    for embeddings, owners in parts:
        order = np.argsort(owners, kind="stable")
        block.append((embeddings[order], *np.unique(owners[order], return_index=True)))
        if len(block) * embeddings.nbytes > GALLERY_BYTES:
            yield block
            block.clear()
    if block:
        yield block


def embedding_of(method: Method, scoring: Scoring) -> Output:
    if not method.has_embedding:
        raise NotImplementedError("this protocol needs embeddings, and the method has no `embed`")
    return method.embed if scoring.latent is None else method.residual


def boosted_scores(method: Method, signal: Signal, split: Split, scoring: Scoring) -> np.ndarray:
    """Score with XGBoost, fitted on as many windows of each class as the rarest has."""
    from xgboost import XGBClassifier

    owners, random = split.gallery.codes, np.random.default_rng(0)
    n_each = np.bincount(owners).min()
    drawn = [random.permutation(rows)[:n_each] for rows in places_by_code(owners)]
    kept = np.sort(np.concatenate(drawn))
    embeddings, rows = _embedded_together(method, signal, split, scoring)
    forest = XGBClassifier(
        n_estimators=scoring.trees,
        learning_rate=0.3,
        max_depth=6,
        tree_method="hist",
        max_bin=100,
        device=_device_for_trees(method.context.device),
    ).fit(embeddings[rows[kept]], owners[kept])
    forest.set_params(device="cpu")  # where the probes are
    margins = forest.predict(embeddings[rows[len(owners) :]], output_margin=True)
    # For two classes it gives only their difference.
    return log_odds(np.column_stack([-margins, margins]) / 2 if margins.ndim == 1 else margins)


@cache
def _device_for_trees(device: str) -> str:
    from xgboost import build_info

    if device == "cpu" or build_info()["USE_CUDA"]:
        return device
    say("Note: XGBoost is built without CUDA, so its trees are fitted on the CPU, which is slow.")
    return "cpu"


def _embedded_together(
    method: Method, signal: Signal, split: Split, scoring: Scoring
) -> tuple[np.ndarray, np.ndarray]:
    """Return embeddings, and the row of each window of the gallery and then of the probes.

    Folds divide the same windows in other ways. So all are embedded in one order, and kept.
    """
    embed, sides = embedding_of(method, scoring), (split.gallery, split.test)
    if split.test.is_aligned or split.gallery.is_aligned or scoring.epoch_rule:
        parts = [all_outputs(embed, windows_of(signal, side), "embed") for side in sides]
        return np.concatenate(parts), np.arange(sum(map(len, sides)))
    names = ["recording", "start", *([] if split.test.baseline is None else ["baseline"])]
    columns = [np.concatenate([getattr(side, name) for side in sides]) for name in names]
    table, rows = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    key = digest(signal.key, split.test.seconds, scoring.latent, table.tobytes())
    if key not in _embeddings.get(method, {}):
        _embeddings.clear()
        (recording, start, *baseline), labels = table.T, np.full(len(table), "")
        spans = Spans(recording.astype(int), start, split.test.seconds, labels, None, *baseline)
        _embeddings[method] = {key: all_outputs(embed, windows_of(signal, spans), "embed")}
    return _embeddings[method][key], rows.ravel()


def fixed_thresholds(
    method: Method, signal: Signal, split: Split, scoring: Scoring
) -> dict[str, Threshold]:
    """Return the thresholds of `fmr` and `open_set`, from the people who were set aside."""
    if (others := split.threshold) is None or not scoring.fixes_threshold:
        return {}
    gallery, probes = windows_of(signal, others.gallery), windows_of(signal, others.test)
    scores = matched_scores(method, gallery, others.gallery.codes, probes, scoring)
    scores = probe_scores(scores, others.probe_windows)
    truth, found = others.test.codes[:: others.probe_windows], {}
    is_cosine = scoring.similarity in (None, "cosine")
    if scoring.fmr:
        found["fmr"] = match_threshold(scores, truth, scoring.fmr / 100, is_cosine=is_cosine)
    if scoring.open_set:
        n_enrolled = len(split.gallery.labels)
        found["open_set"] = search_threshold(
            scores, truth, scoring.open_set / 100, n_enrolled, is_cosine=is_cosine
        )
    return found
