"""`import`: puts logs into a site's store, and keeps a record of their files."""

from collections.abc import Iterator
from pathlib import PurePath

from msgspec.structs import replace

from sonowatch.api.ingest import load
from sonowatch.api.log_source import LogSource
from streams.batch import Batch
from streams.engine.engine import IngestStep
from streams.engine.runner import EngineRunner
from streams.review.results import ReadingCounts
from streams.storage.protocol import Store
from streams.storage.tables import IMPORTS, ImportedFile, ImportRecord

_MAX_FILES_PER_RECORD = 100  # InfluxDB takes 64 kB in a field.


def import_logs(runner: EngineRunner, source: LogSource, now_ms: int) -> tuple[ReadingCounts, list[str]]:
    """Also gives the warnings."""
    ledger = _Ledger(runner.store, source, now_ms)
    counts, refusals = load(runner, source.batches(show_progress=True), now_ms, ledger.add)
    counts.rejected += source.rejected
    return counts, source.warnings + refusals


class _Ledger:
    """Puts each meter's record into the step that stores its readings, so that neither is there alone."""

    def __init__(self, store: Store, source: LogSource, now_ms: int) -> None:
        self._store, self._source, self._now_ms = store, source, now_ms
        self._files: list[ImportedFile] = []

    def add(self, batch: Batch, step: IngestStep) -> None:
        self._files = self._files or [
            ImportedFile(PurePath(file.name).name, file.sha256()) for file in self._source.files
        ]
        step.writes.records += map(IMPORTS.put, self._records(batch, step))

    def _records(self, batch: Batch, step: IngestStep) -> Iterator[ImportRecord]:
        for meter, readings in batch.by_meter():
            if meter in step.refused:
                continue
            stored = self._store.records(IMPORTS, *meter)
            start_ms, end_ms = int(readings.start_ms.min()), int(readings.end_ms.max())
            accepted = int(step.new[batch.rows_of([meter])].sum())
            for first in range(0, len(self._files), _MAX_FILES_PER_RECORD):
                files = self._files[first : first + _MAX_FILES_PER_RECORD]
                alike = [record for record in stored if record.files == files]
                if not accepted and any(old.start_ms <= start_ms and end_ms <= old.end_ms for old in alike):
                    continue  # The same files again, which change nothing.
                new = ImportRecord(*meter, start_ms, end_ms, self._now_ms, files, accepted)
                for old in alike:
                    if old.imported_ms == self._now_ms:  # An earlier batch of this import.
                        span = {"start_ms": min(old.start_ms, start_ms), "end_ms": max(old.end_ms, end_ms)}
                        new = replace(new, accepted=old.accepted + accepted, **span)
                yield new
