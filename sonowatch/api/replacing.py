"""`import --replace`: logs take the place of what is stored for their time (docs/mending.md).

They are first stored as a layer that nothing reads. One annotation then puts all of it in force, so an
import that is killed or refused half way changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from processors.errors import InputError
from processors.language import Text
from processors.rating.annotations import Annotation, AnnotationKind
from processors.summary.coverage import claim, joined_ranges, joined_spans
from processors.time_units import MINUTE_MS
from sonowatch.api.imports import Present, files_of
from sonowatch.api.log_source import LogSource
from streams.batch import Batch, MeterId
from streams.engine.annotations import AnnotationStep, Signed, applied, checked_span, new_id
from streams.engine.duplicates import absorb, stored_rows
from streams.engine.engine import Engine
from streams.engine.receipts import IngestStep
from streams.engine.runner import EngineRunner
from streams.review.results import ReadingCounts
from streams.storage.layers import Layers, Mendings, layer_named
from streams.storage.protocol import Store, Writes
from streams.storage.tables import ANNOTATIONS, CONFLICTS, IMPORTS, MAX_RANGES, ImportedFile, ImportRecord

_MAX_FILES_NAMED = 10


@dataclass
class _Staged:
    """One meter's new layer."""

    id: str = field(default_factory=new_id)
    ranges: list[tuple[int, int]] = field(default_factory=list)
    accepted: int = 0
    conflicting: int = 0


@dataclass
class Replacement:
    runner: EngineRunner
    source: LogSource
    signed: Signed
    span: tuple[str, str] | None  # All this time is replaced, whether or not the logs cover it.
    clock: Callable[[], int]
    counts: ReadingCounts = field(default_factory=ReadingCounts)
    warnings: list[str] = field(default_factory=list)

    def run(self) -> list[AnnotationStep]:
        """One step for each meter of the logs."""
        self.signed.signature(self.clock())  # A refusal comes before the files are read.
        staged, present = dict[MeterId, _Staged](), Present(self.clock)
        for batch in present.batches(self.source.batches(show_progress=True)):
            self._stage(batch, staged)
        self.counts.rejected += self.source.rejected + present.ahead
        self.warnings[:0] = self.source.warnings + present.warnings()
        files = files_of(self.source)
        annotations = [self._annotation(meter, layer, files) for meter, layer in staged.items()]
        steps = []
        for (meter, layer), annotation in zip(staged.items(), annotations, strict=True):
            span_ms = (layer.ranges[0][0], layer.ranges[-1][1])
            counts, time_ms = (layer.accepted, layer.conflicting), annotation.entered.time_ms
            records = [
                ImportRecord(*meter, *span_ms, time_ms, part, *counts, layer.ranges[:MAX_RANGES], layer.id)
                for part in files
            ]
            step = self.runner.apply(partial(self._put_in_force, annotation, records))
            step.periods += self.runner.catch_up(meter.site, self.clock)
            self.runner.apply(partial(Engine.finish, meters=[meter], now_ms=self.clock()))
            steps.append(step)
        return steps

    def _stage(self, batch: Batch, staged: dict[MeterId, _Staged]) -> None:
        for meter, readings in batch.by_meter():
            if meter not in staged:
                self._span_ms(meter)
            layer = staged.setdefault(meter, _Staged())
            own = Batch.of(layer_named(meter, layer.id), readings)
            step = self.runner.apply(partial(_stored, own, self.runner.store, self.clock()))
            receipt = step.receipt(own)
            self.counts.add(receipt)
            layer.accepted, layer.conflicting = (
                layer.accepted + receipt.accepted,
                layer.conflicting + receipt.conflicting,
            )
            layer.ranges = _joined(
                [*layer.ranges, *joined_ranges(readings.start_ms, readings.end_ms, MINUTE_MS)]
            )

    def _span_ms(self, meter: MeterId) -> list[tuple[int, int]]:
        if meter.site not in self.runner.engine.sites:
            raise InputError(f"site {meter.site!r} is not in the site file")
        if self.span is None:
            return []
        start_ms, end_ms = checked_span(*self.span, self.runner.engine.sites[meter.site])
        return [(start_ms, min(end_ms, self.clock()))] if start_ms < self.clock() else []

    def _annotation(self, meter: MeterId, layer: _Staged, files: list[list[ImportedFile]]) -> Annotation:
        store = self.runner.store
        earlier = [each for each in store.records(ANNOTATIONS, *meter) if each.ranges]
        withdrawn = {each.id for each in earlier if each.withdrawn}
        hashes = {file.sha256 for part in files for file in part}
        before, others = list[ImportRecord](), list[ImportRecord]()
        for record in store.records(IMPORTS, *meter):
            if record.replacement not in withdrawn:
                (before if hashes.issuperset(file.sha256 for file in record.files) else others).append(record)
        # The same files under another zone gave readings that never were, so those go too. Where a later
        # replacement has taken them, what stands there now came from elsewhere.
        misplaced = [
            span
            for record in before
            for span in _without(
                record.ranges,
                [
                    taken
                    for each in earlier
                    if each.entered.time_ms > record.imported_ms and not each.withdrawn
                    for taken in each.ranges
                ],
            )
        ]
        own = _joined([*layer.ranges, *self._span_ms(meter)])
        ranges = _joined([*own, *misplaced])
        if len(ranges) > MAX_RANGES:
            raise InputError(f"the logs cover over {MAX_RANGES:,} separate times; give --from and --to")
        if ranges != own:
            self.warnings.append(
                Text("what an earlier import of these files put at other times is replaced too").bind()
            )
        self._warn_of_cut_minutes(meter, ranges, earlier)
        self._warn_of_other_files(others, _without(ranges, own))
        # Their order is that of these times, so a later one must not share or precede one.
        time_ms = max([self.clock(), *(each.entered.time_ms + 1 for each in earlier)])
        return Annotation(
            id=layer.id,
            kind=AnnotationKind.REPLACEMENT,
            site=meter.site,
            meter=meter.meter,
            start_ms=ranges[0][0],
            end_ms=ranges[-1][1],
            entered=self.signed.signature(time_ms),
            ranges=tuple(ranges),
        )

    def _warn_of_cut_minutes(
        self, meter: MeterId, ranges: list[tuple[int, int]], earlier: list[Annotation]
    ) -> None:
        layers = Layers(self.runner.store, meter, Mendings.of(earlier, meter.meter), Writes())
        if lost_ms := layers.ms_beside(ranges):
            self.warnings.append(
                Text(
                    "{seconds:g} s of stored readings share a minute with the replaced time, and go with it, "
                    "since the store keeps whole minutes"
                ).bind(seconds=lost_ms / 1000)
            )

    def _warn_of_other_files(self, others: list[ImportRecord], emptied: list[tuple[int, int]]) -> None:
        """The misplaced readings came first, and so kept those of the right files out."""
        names = {
            file.name
            for record in others
            if any(record.start_ms < end_ms and record.end_ms > start_ms for start_ms, end_ms in emptied)
            for file in record.files
        }
        if names:
            self.warnings.append(
                Text(
                    "that leaves time empty for which other files had readings; import those again with "
                    "--replace: {files}"
                ).bind(files=", ".join(sorted(names)[:_MAX_FILES_NAMED]))
            )

    def _put_in_force(
        self, annotation: Annotation, records: list[ImportRecord], engine: Engine
    ) -> AnnotationStep:
        step = applied(engine, annotation, self.clock())
        step.writes.records[:0] = map(IMPORTS.put, records)
        return step


def _stored(batch: Batch, store: Store, now_ms: int, _: Engine) -> IngestStep:
    absorbed = absorb(batch, stored_rows(store), store)
    updates = absorbed.updates
    writes = Writes(
        list(map(CONFLICTS.put, absorbed.conflicts)),
        [(u.meter, u.trace) for u in updates],
        [(u.meter, u.rows) for u in updates],
    )
    return IngestStep(now_ms, writes, new=absorbed.new, conflicting=absorbed.conflicting)


def _joined(ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return joined_spans(ranges, MINUTE_MS)


def _without(ranges: list[tuple[int, int]], taken: list[tuple[int, int]]) -> list[tuple[int, int]]:
    if not (ranges and taken):
        return ranges
    pieces = claim(*np.array(ranges, np.int64).T, *np.array(_joined(taken), np.int64).T)
    return list(zip(pieces.start_ms.tolist(), pieces.end_ms.tolist(), strict=True))
