"""Files and folders as one stream of usable readings."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

import numpy as np

from connectors.meter_files.findings import Description, Findings, NotALogError
from connectors.meter_files.joining import Overlaps, joined
from connectors.meter_files.json_lines import MessageFile
from connectors.meter_files.opening import open_file
from connectors.meter_files.options import ReadOptions
from connectors.meter_files.rows import Rows
from connectors.meter_files.table import LogTable
from connectors.meter_files.text.source import FileSource, ReportProgress
from processors.acoustics.bands import SLOTS_HZ
from processors.acoustics.levels import level_mean
from processors.acoustics.readings import Flag, Readings, laeq_from_bands, rejection_cause, screen
from processors.errors import InputError
from processors.language import Text
from streams.batch import Batch, MeterId

BATCH_ROWS = 100_000
_DISAGREEMENT_DB = 3.0
_ROWS_COMPARED = 4000
_NOT_LOGS = re.compile(r"\.(wav|mp3|flac|ogg|m4a|jpe?g|png|pdf|docx?|md|toml|html?)$", re.IGNORECASE)
_ABOVE_BANDS = Text(
    "LAeq is {difference:.1f} dB above the A-weighted sum of the bands, so one of them is not what its name "
    "says. LAeq is used; see --band-weighting, --column laeq=none and --column bands=none"
)
_BELOW_BANDS = Text(
    "LAeq is {difference:.1f} dB below the A-weighted sum of the bands, so one of them is not what its name "
    "says. LAeq is used; see --band-weighting, --column laeq=none and --column bands=none"
)
_Opened = tuple[FileSource, Sequence[LogTable | MessageFile]]


class Logs:
    """Opened files. Their counts, warnings and offsets are complete once `batches` has run to its end."""

    def __init__(
        self,
        files: Sequence[LogTable | MessageFile],
        sources: list[FileSource],
        meter: MeterId,
        findings: Findings,
    ) -> None:
        self.sources = sources  # The files as they were given: a workbook is one, whatever its sheets.
        self._files = files
        self._meter = meter
        self._findings = findings
        self._findings_at_opening = deepcopy(findings)
        self._compared: set[str] = set()
        self._overlaps = Overlaps()
        self.files: list[Description] = [file.describe() for file in files]

    @property
    def rejected(self) -> int:
        return self._findings.rejected

    @property
    def rejections(self) -> list[str]:
        return self._findings.rejections

    @property
    def warnings(self) -> list[str]:
        return self._findings.warnings

    @property
    def offsets(self) -> list[tuple[int, int]]:
        """(UTC ms from which it holds, minutes east of UTC) for each change of the written offset."""
        return [next(same) for _, same in groupby(sorted(self._findings.offsets), key=itemgetter(1))]

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        findings = self._findings = deepcopy(self._findings_at_opening)
        self._compared.clear()
        self._overlaps = Overlaps()
        total = sum(file.source.size for file in self._files) or 1
        bytes_read: dict[int, float] = {}

        def report(source: FileSource, fraction_read: float) -> None:
            bytes_read[id(source)] = fraction_read * source.size
            if progress:
                progress(min(sum(bytes_read.values()) / total, 1.0))

        tables = [file for file in self._files if isinstance(file, LogTable)]
        messages = (file.batches(findings, report) for file in self._files if isinstance(file, MessageFile))
        for batch in chain(map(self._screened, self._rows(tables, report)), *messages):
            for first in range(0, len(batch), BATCH_ROWS):
                yield batch.take(slice(first, first + BATCH_ROWS))
        self._check_usable()
        self._overlaps.report(findings)
        if progress:
            progress(1.0)

    def _rows(self, tables: list[LogTable], report: ReportProgress) -> Iterator[Rows]:
        def rows_of(group: list[LogTable]) -> Iterator[Rows]:
            for table in group:
                for rows in table.rows(self._findings, report):
                    self._findings.usable[rows.file] += 0  # So that `_check_usable` sees it had rows.
                    if "laeq" in table.columns.levels:
                        self._overlaps.add(table.name, _sample_period_ms(table), rows.readings)
                    yield rows

        # The first reading for a time stands, so a log goes before the coarser report of the same time.
        for period_ms in sorted({_sample_period_ms(table) for table in tables}):
            group = [table for table in tables if _sample_period_ms(table) == period_ms]
            group.sort(key=lambda table: (table.timing.first_ms, -len(table.columns.bands.slots)))
            spectra = [table for table in group if table.columns.bands.slots]
            yield from joined(rows_of([table for table in group if table not in spectra]), rows_of(spectra))

    def _screened(self, rows: Rows) -> Batch:
        screened, usable = screen(rows.readings)
        bad = np.flatnonzero(~usable)
        self._findings.reject(rows.file, rows.lines[bad], lambda n: rejection_cause(screened, int(bad[n])))
        readings = screened.take(usable) if len(bad) else screened
        self._findings.usable[rows.file] += len(readings)
        if readings.band_slots:
            derived = readings.flags & Flag.FROM_BANDS.value != 0
            message = Text("no LAeq is given, so it is derived from the bands").bind()
            self._findings.count(rows.file, message, rows.lines[usable][derived])
            self._compare_with_bands(rows.file, readings.take(np.flatnonzero(~derived)[:_ROWS_COMPARED]))
        return Batch.of(self._meter, readings)

    def _compare_with_bands(self, file: str, readings: Readings) -> None:
        if file in self._compared:
            return
        summed = laeq_from_bands(readings.bands, readings.band_slots)
        has_sum = ~np.isnan(summed)
        if not has_sum.any():
            return
        self._compared.add(file)
        excess = float(level_mean(readings.laeq[has_sum]) - level_mean(summed[has_sum]))
        hz = [SLOTS_HZ[slot] for slot in readings.band_slots]
        if excess < -_DISAGREEMENT_DB:
            self._findings.warn(file, _BELOW_BANDS.bind(difference=-excess))
        elif excess > _DISAGREEMENT_DB and min(hz) <= 125 and max(hz) >= 4000:
            self._findings.warn(file, _ABOVE_BANDS.bind(difference=excess))

    def _check_usable(self) -> None:
        findings = self._findings
        for file in self._files:
            # The rows of a band file are counted with the broadband file that they joined.
            was_joined = file.name in findings.usable and file.name not in findings.first_rejection
            if not findings.usable[file.name] and not (was_joined and isinstance(file, LogTable)):
                first = findings.first_rejection.get(file.name)
                text = Text("no row is usable; {rejection}") if first else Text("no row is usable")
                message = text.bind(rejection=first)
                if not findings.usable.total():
                    raise InputError(f"{file.name}: {message}")
                findings.warn(file.name, message)


def open_logs(paths: Sequence[Path | FileSource], options: ReadOptions, meter: MeterId) -> Logs:
    """Reads only the first rows of each file, so that a file that needs a flag is refused at once."""
    findings = Findings()
    opened: list[_Opened] = []
    for path in paths:
        if isinstance(path, Path) and path.is_dir():
            opened += _open_folder(path, options, findings)
        else:
            opened.append(_open(path, options, findings))
    files = [file for _, parts in opened for file in parts]
    if not files:
        raise InputError("no file was given")
    tables = [file for file in files if isinstance(file, LogTable)]
    _copy_date_order(tables)
    if options.zone() is None and len({table.timing.has_offsets for table in tables}) > 1:
        local = next(table for table in tables if not table.timing.has_offsets)
        raise InputError(f"{local.name}: its times have no UTC offset, while other files' have; give --tz")
    return Logs(files, [source for source, _ in opened], meter, findings)


def _open(path: Path | FileSource, options: ReadOptions, findings: Findings) -> _Opened:
    source = FileSource.of_path(path) if isinstance(path, Path) else path
    return source, open_file(source, options, findings)


def _open_folder(folder: Path, options: ReadOptions, findings: Findings) -> list[_Opened]:
    files: list[_Opened] = []
    reasons = []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden and not _NOT_LOGS.search(path.name):
            try:
                files.append(_open(path, options, findings))
            except NotALogError as error:
                reasons.append(str(error))
                findings.warn(str(folder), Text("passed over {reason}").bind(reason=error.reason))
    if not files:
        raise InputError(f"{folder}: the folder holds no log" + "".join(f"; {text}" for text in reasons[:3]))
    return files


def _copy_date_order(tables: list[LogTable]) -> None:
    """Files with the same header come from the same software, and one that settles the order settles all."""
    for table in tables:
        if table.date_order.is_ambiguous:
            alike = [other for other in tables if other.layout.header == table.layout.header]
            orders = {other.date_order.order for other in alike if other.date_order.example} - {None}
            if len(orders) == 1:
                table.date_order = table.date_order._replace(order=orders.pop())


def _sample_period_ms(table: LogTable) -> int:
    return table.timing.sample_period_ms or 1000
