"""A user's own split as a protocol."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from eegbench.datasets.local.labels import person_key
from eegbench.errors import InputError, UnsupportedError
from eegbench.groups import grouped
from eegbench.protocols.base import Protocol
from eegbench.protocols.identification import Identification
from eegbench.protocols.imagery import CLASSES, Imagery
from eegbench.protocols.split import PARTS, SLACK_SECONDS, Spans, Split
from eegbench.protocols.split_table import Span, SplitTable, matches_of, plain_text, within
from eegbench.protocols.windowing import Recordings, is_unbroken, labelled_by_person

Located = Sequence[tuple[int, Span]]
"""Rows of a table, each with the index of its recording."""


class UserSplit(Protocol):
    name = "own-split"
    summary = "a split of the user's own"

    _table: SplitTable = PrivateAttr()

    def holding(self, table: SplitTable) -> Self:
        copy = self.model_copy()
        copy._table = table
        return copy

    def active_values(self) -> dict[str, Any]:
        return super().active_values() | {"split": self._table.digest}

    def examples(self, recordings: Recordings, rows: Located, part: str) -> Spans:
        raise NotImplementedError

    def divide(
        self, recordings: Recordings, usable: list[int], random: np.random.Generator
    ) -> list[Split]:
        if self.score_on == "inner":
            raise UnsupportedError("a table cannot be applied again; use score_on=validation")
        rows = grouped(self._rows_with_recordings(recordings), lambda row: row[1].part)
        parts = {part: self.examples(recordings, rows.get(part, []), part) for part in PARTS}
        for part, spans in parts.items():
            if not len(spans) and (part in rows or part == "train"):
                raise self._error(
                    f"no row of the part {part} holds an example of {self.window:g} s",
                    "Lengthen the rows, or set a shorter window",
                )
        train, validation, enrol, test = parts.values()
        if "validation" not in rows:
            train, validation = self.hold_out(recordings, train, random)
        split = Split(train, validation.of_labels(train.labels), test, enrol or None)
        if min(len(train.labels), len(split.gallery.labels)) < 2:
            raise self._error("it has only one class to learn or to enrol", "Add rows of another")
        if unknown := sorted(set(test.labels) - set(split.gallery.labels)):
            raise self._error(
                f"{unknown[0]} is tested, but is not among the possible answers",
                "Give every test person rows of the part enrol, or with no such part, train",
            )
        return [split]

    def _rows_with_recordings(self, recordings: Recordings) -> Located:
        matches = matches_of(self._table.files, [info.name for info in recordings])
        rows = []
        for file, spans in grouped(self._table.spans, lambda span: span.file).items():
            found = matches[file]
            if len(found) != 1:
                raise self._error(
                    f"in line {spans[0].line}, {spans[0].file} names {len(found)} recordings",
                    f"Name it as the data set does, as {recordings[0].name}, and check --people",
                )
            info = recordings[found[0]]
            for span in {span.person: span for span in reversed(spans)}.values():
                if person_key(span.person) != person_key(plain_text(info.person)):
                    cause = f"line {span.line} gives {info.name} to {span.person}"
                    raise self._error(cause, f"The data set calls that person {info.person}")
            rows += [(found[0], within(span, info.seconds, self._table)) for span in spans]
        return rows

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self._table.name}: {cause}. {remedy}.")


class UserWindows(Identification, UserSplit):
    def examples(self, recordings: Recordings, rows: Located, part: str) -> Spans:
        overlap = self.overlap if part in ("train", "validation") else self.test_overlap
        step = self.window * (1 - overlap)
        found = sorted(
            {
                (index, round(start, 6))
                for index, span in rows
                for start in np.arange(span.start, span.stop - self.window + SLACK_SECONDS, step)
                if is_unbroken(recordings[index], start, self.window)
            }
        )
        indices, starts = np.array(found).reshape(-1, 2).T
        spans = Spans(indices.astype(int), starts, self.window, np.array([]))
        return labelled_by_person(recordings, spans)


class UserTrials(Imagery, UserSplit):
    def examples(self, recordings: Recordings, rows: Located, part: str) -> Spans:
        if rows and part == "enrol":
            raise self._error(f"{' or '.join(CLASSES)} needs no enrolment", "Remove those rows")
        by_recording = grouped(rows, lambda row: row[0])
        trials = self.trials(recordings, by_recording)
        is_inside = [
            any(
                span.start - SLACK_SECONDS <= start <= span.stop - self.window + SLACK_SECONDS
                for _, span in by_recording[index]
            )
            for index, start in zip(trials.recording.tolist(), trials.start.tolist(), strict=True)
        ]
        return trials[np.array(is_inside, dtype=bool)]


OWN_SPLITS: dict[str, type[UserSplit]] = {"identification": UserWindows, "imagery": UserTrials}
