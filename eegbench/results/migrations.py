"""Upgrading what earlier versions stored as it is read, so that all other code knows one format.

- Format 1 has no checksums, and version numbers where `Code` now has digests.
- Its cells lack the digest of their recordings.
- Cells of formats 1 and 2 lack their `sources`.
- Both formats may count open-set errors under the names `open_set_crr` and `false_alarm_rate`.
"""

from collections.abc import Sequence
from dataclasses import replace

from eegbench.groups import grouped
from eegbench.results.records import AnyRecord, CellRecord, Summary

FIRST_FORMAT_WITH_CHECKSUMS = 2
FIRST_FORMAT_WITH_SOURCES = 3


def upgraded(record: AnyRecord) -> AnyRecord:
    """Return the record with any open-set errors as `fnir` and `fpir`."""
    if not isinstance(record, Summary) or "open_set_crr" not in record.tally.outcomes:
        return record
    counts, outcomes = record.tally, dict(record.tally.outcomes)
    named = zip(counts.trials("fnir"), outcomes.pop("open_set_crr"), strict=True)
    outcomes.setdefault("fnir", [int(n_probes - n_named) for n_probes, n_named in named])
    outcomes.setdefault("fpir", outcomes.pop("false_alarm_rate"))
    return record.model_copy(update={"tally": replace(counts, outcomes=outcomes)})


def upgraded_cells(
    records: Sequence[CellRecord], others: Sequence[CellRecord] = ()
) -> list[CellRecord]:
    """Return the records, with their recordings and sources wherever a cell can prove them.

    A record that nothing proves is returned as it is, and those stay unknown.
    """
    stating = {record.inputs: record for record in [*records, *others] if record.recordings}
    witnesses = grouped(stating.values(), lambda record: record.place.dataset)

    def proven(record: CellRecord) -> CellRecord:
        if not record.recordings and record.place.people:
            for witness in witnesses.get(record.place.dataset, []):
                if record.inputs == witness.inputs or record.is_of(witness.recordings):
                    return record.model_copy(update={"recordings": witness.recordings})
        return record

    sources = {(r.position, r.inputs): r.sources for r in [*records, *others] if r.sources}

    def with_sources(record: CellRecord) -> CellRecord:
        if record.format < FIRST_FORMAT_WITH_SOURCES and sources and not record.sources:
            found = sources.get((record.position, record.inputs))
            return record.model_copy(update={"sources": found}) if found else record
        return record

    return [with_sources(proven(record)) for record in records]
