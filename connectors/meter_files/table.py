"""A table is understood from its first rows, and then read in a single pass."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from connectors.meter_files.columns.checks import check_levels
from connectors.meter_files.columns.names import words
from connectors.meter_files.columns.roles import chosen_columns, find_columns, named_column
from connectors.meter_files.columns.values import ValueReader
from connectors.meter_files.findings import Description, Findings, quoted
from connectors.meter_files.options import SEPARATORS, ReadOptions
from connectors.meter_files.rows import Rows
from connectors.meter_files.text.cells import Cells, read_cells
from connectors.meter_files.text.layout import Layout
from connectors.meter_files.text.sections import DATA, OTHER_TABLE, Sections
from connectors.meter_files.text.source import FileSource, ReportProgress
from connectors.meter_files.text.splitting import cell_name
from connectors.meter_files.text.totals import TOTALS, enclosing_rows, labelled_totals
from connectors.meter_files.time.columns import find_time_columns
from connectors.meter_files.time.date_order import DateOrder
from connectors.meter_files.time.durations import with_durations
from connectors.meter_files.time.plan import Timing, check_has_times, find_date_order, plan_timing
from connectors.meter_files.time.shared_stamps import StampSpreader
from connectors.meter_files.time.zones import in_utc
from connectors.meter_files.vendors import vendor_of
from processors.acoustics.bands import OCTAVE_SLOTS
from processors.arrays import Ints, Mask, run_starts
from processors.errors import InputError
from processors.language import Text, Translatable

_TOTALS_NOTE = Text("a row of totals is not read").bind()
_YEARS_LAST = Text("its two-digit years are taken to come last; if they come first, give --date-order ymd")
_SHORTER_TABLE = Text("the shorter table at line {line} has other columns, and is not read")
_OTHER_HEADER = Text(
    "these rows stand under another header, and are not read; save them as a file of their own"
)
_OTHER_LENGTH = Text(
    "the name of its LAeq says {named:g} s, but each row is taken to last {taken:g} s (--step SECONDS)"
)


class LogTable:
    """The table of levels in a file or a sheet: what its columns mean, and how to read its rows."""

    def __init__(self, source: FileSource, layout: Layout, options: ReadOptions) -> None:
        self.source, self.layout, self._options = source, layout, options
        self.name = source.name
        self._vendor = vendor_of("\n".join(line[:20_000] for line in layout.preamble))
        chosen = chosen_columns(self.name, layout, options)
        self.columns = find_columns(self.name, layout, self._vendor, chosen, options)
        check_levels(self.name, layout, self.columns)
        self._values = ValueReader(layout, self.columns, self._vendor, options.keep_excluded)
        self._times = find_time_columns(layout, chosen, [*self._values.numbers, *self._values.texts])
        check_has_times(self.name, layout, self._times, options)
        self._where = {named_column(self.name, layout, name): value for name, value in options.where.items()}
        self.date_order: DateOrder = find_date_order(source, layout, self._times, options)

    @cached_property
    def timing(self) -> Timing:
        """Asked for only after files that belong together have settled each other's date order."""
        if self.date_order.is_ambiguous:
            raise InputError(
                f"{self.name}, line {self.layout.first_line}: {quoted(self.date_order.example)} could have "
                "the day or the month first, and no row settles it; give --date-order dmy or --date-order mdy"
            )
        order = self.date_order.order or "dmy"
        return plan_timing(self.source, self.layout, self._times, order, self._vendor, self._options)

    def describe(self) -> Description:
        layout, times, bands = self.layout, self.timing.columns, self.columns.bands
        used = {role: time.label for role, time in (("time", times.stamp), ("end", times.end)) if time}
        if times.seconds is not None:
            used["seconds"] = layout.label(times.seconds)
        used |= {quantity: layout.label(column) for quantity, column in self.columns.levels.items()}
        for name, are_octaves in (("third_octaves", False), ("octaves", True)):
            places = [n for n, slot in enumerate(bands.slots) if (slot >= OCTAVE_SLOTS.start) == are_octaves]
            if places:
                first, last = (layout.label(bands.columns[place]) for place in (places[0], places[-1]))
                weighting = bands.weightings[places[0]]
                removed = f", {weighting.upper()}-weighting removed" if weighting in ("a", "c") else ""
                used[name] = f"{first} to {last} ({len(places)} bands{removed})"
        used |= {role: ", ".join(map(layout.label, cells)) for role, cells in self.columns.roles.items()}
        read = {*self._values.numbers, *self._values.texts, *times.cells}
        unread = [column for column in range(layout.width) if column not in read]
        separator = next(name for name, sign in SEPARATORS.items() if sign == layout.separator)
        return Description(
            file=self.name,
            format=self._vendor.name,
            storage=self.source.storage,
            separator=None if self.source.sheet else separator,
            first_data_line=layout.first_line,
            used=used,
            ignored=[layout.label(c) for c in unread if layout.cells_above(c) or layout.values(c)],
            step=self.timing.sample_period_ms / 1000 if self.timing.sample_period_ms else None,
            stamp=self.timing.stamp,
            date_order=self.date_order.order,
        )

    def rows(self, findings: Findings, progress: ReportProgress) -> Iterator[Rows]:
        """Timed in UTC, and not yet screened."""
        timing = self.timing
        for note in (*self.columns.notes, *timing.notes):
            findings.warn(self.name, note)
        if self.date_order.could_lead_with_year:
            findings.warn(self.name, _YEARS_LAST.bind())
        if line := self.layout.other_table_line:
            findings.warn(self.name, _SHORTER_TABLE.bind(line=line))
        chunks = in_utc(self._stamped(findings, progress), self._options.zone(), timing.stamp, findings)
        named_ms = round(1000 * (self.columns.named_seconds or 0))
        period_ms = timing.sample_period_ms
        if named_ms and period_ms and not (timing.fixed_duration_ms or 0.5 < named_ms / period_ms < 2):
            findings.warn(self.name, _OTHER_LENGTH.bind(named=named_ms / 1000, taken=period_ms / 1000))
        single_row_ms = timing.declared_period_ms or named_ms or None
        for rows in with_durations(chunks, timing.stamp, timing.fixed_duration_ms, single_row_ms, findings):
            if not timing.is_unix:
                findings.offsets += _offset_changes(rows)
            if len(rows):
                yield rows

    def _stamped(self, findings: Findings, progress: ReportProgress) -> Iterator[Rows]:
        timing, reader = self.timing, self.timing.reader()
        sections = Sections(self.layout, self._vendor)
        meter_names: dict[int, str] = {}
        spreader = StampSpreader(timing.shared_stamp_ms, timing.sample_period_ms or 0)
        texts = [*timing.columns.cells, *self._values.texts, *self._where]
        for cells in read_cells(self.source, self.layout, texts, self._values.numbers):
            frame = cells.frame
            written, times = reader.stamps(frame)
            if (row := reader.contradicting_date(written, times)) is not None:
                raise InputError(
                    f"{self.name}, line {cells.chunk.first_line + row}: a date stands on a row of its own, "
                    "and is not the next day; write the date in a column"
                )
            timed = ~np.isnan(times.wall_ms)
            stamps = np.where(timed, times.wall_ms, 0).astype(np.int64)
            readings = self._values.read(frame, stamps, reader.durations(frame, times))
            lines = cells.chunk.first_line + np.arange(frame.height)
            is_event = self._values.event_rows(frame, readings)
            rows = Rows(self.name, lines, readings, times.offset_min, is_event)
            wanted = self._data_rows(cells, rows, timed, written, sections, findings)
            for cause, malformed in self._values.malformed_rows(frame).items():
                # Their times still show the sample period.
                findings.reject(self.name, lines[malformed & wanted & ~rows.is_event], cause)
                rows.is_event[malformed] = True
            self._check_one_meter(frame, wanted, lines, meter_names)
            progress(self.source, cells.chunk.fraction_read)
            if wanted.any():
                yield spreader.spread(rows.take(wanted))

    def _data_rows(
        self, cells: Cells, rows: Rows, timed: Mask, texts: pl.Series, sections: Sections, findings: Findings
    ) -> Mask:
        """Which rows are readings. Those that only look like readings are reported."""
        frame, lines = cells.frame, rows.lines
        untimed = np.flatnonzero(~timed)
        raw = cells.raw_lines().gather(untimed) if len(untimed) else pl.Series(dtype=pl.String)
        section, is_header = sections.of_chunk(frame.height, cells.chunk.first_line, untimed, raw)
        findings.count(self.name, _OTHER_HEADER.bind(), lines[timed & (section == OTHER_TABLE)])
        wanted: Mask = section == DATA
        for column, value in self._where.items():
            wanted &= (frame[cell_name(column)].str.strip_chars() == value).fill_null(False).to_numpy()
        malformed = wanted[untimed] & ~is_header
        if malformed.any():
            places = untimed[malformed]
            self._report_untimed(rows.take(places), texts.gather(places), raw.filter(malformed), findings)
        wanted &= timed
        totals = wanted & (labelled_totals(cells) | enclosing_rows(rows.readings, wanted))
        findings.count(self.name, _TOTALS_NOTE, lines[totals])
        return wanted & ~totals

    def _report_untimed(self, rows: Rows, written: pl.Series, raw: pl.Series, findings: Findings) -> None:
        readings = rows.readings
        has_level = ~np.isnan(readings.laeq)
        if readings.band_slots:
            has_level |= ~np.isnan(readings.bands).all(axis=1)
        is_total = raw.str.contains(TOTALS).to_numpy()
        bad = np.flatnonzero(has_level & ~is_total)
        findings.count(self.name, _TOTALS_NOTE, rows.lines[has_level & is_total])

        def cause(position: int) -> Translatable:
            cell = written[int(bad[position])]
            text = Text("{cell} is not a date and time") if cell else Text("it has no time")
            return text.bind(cell=quoted(cell))

        findings.reject(self.name, rows.lines[bad], cause)

    def _check_one_meter(self, frame: pl.DataFrame, wanted: Mask, lines: Ints, seen: dict[int, str]) -> None:
        for role, column in ((r, c) for r in ("site", "meter") for c in self.columns.roles.get(r, [])):
            values = frame[cell_name(column)].filter(wanted)
            for row in values.arg_unique():
                name = (values[row] or "").strip()
                if name and words(name) != words(first := seen.setdefault(column, name)):
                    label = self.layout.label(column)
                    raise InputError(
                        f"{self.name}, line {lines[wanted][row]}: {label!r} changes from {quoted(first)} to "
                        f"{quoted(name)}, and a table is read as one meter's; choose its rows with "
                        f"--where {quoted(f'{label}={first}')}, or give --column {role}=none"
                    )


def _offset_changes(rows: Rows) -> list[tuple[int, int]]:
    written = np.flatnonzero(~np.isnan(rows.offset_min))
    if not len(written):
        return []
    written = written[np.argsort(rows.readings.start_ms[written], kind="stable")]
    changes = written[run_starts(rows.offset_min[written])]
    return [(int(rows.readings.start_ms[row]), int(rows.offset_min[row])) for row in changes]
