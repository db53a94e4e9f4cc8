"""From a file to the table or the messages in it."""

import codecs
import re
from dataclasses import replace

from connectors.meter_files.columns import names
from connectors.meter_files.findings import Findings, NotALogError
from connectors.meter_files.json_lines import MessageFile, is_json
from connectors.meter_files.options import ReadOptions
from connectors.meter_files.table import LogTable
from connectors.meter_files.text import workbook
from connectors.meter_files.text.layout import find_layout
from connectors.meter_files.text.source import FileSource, detect_encoding
from connectors.meter_files.text.splitting import split
from processors.errors import InputError
from processors.language import Text

_MAX_SUMMARY_LINES = 500
_HISTORY_SHEET = re.compile(r"time ?history|logg|profile|истори", re.IGNORECASE)
_SVANTEK_LISTING = Text(
    "{file}: it is a listing of a Svantek binary file, with no names over its numbers; "
    "export the logger's results from SvanPC++ as a table"
)


def open_file(
    source: FileSource, options: ReadOptions, findings: Findings
) -> list[LogTable] | list[MessageFile]:
    head = source.first_bytes()
    if workbook.is_workbook(head):
        return _tables_of_workbook(source, options, findings)
    encoding = (
        codecs.lookup(options.encoding).name if options.encoding else detect_encoding(source.name, head)
    )
    source = replace(source, encoding=encoding)
    text = head[:65_536].decode(encoding, errors="replace")
    if is_json(text):
        return [MessageFile(source, text)]
    if text.startswith("// ASCII view for the file"):
        raise NotALogError(_SVANTEK_LISTING.bind(file=source.name))
    try:
        return [LogTable(source, find_layout(source, options), options)]
    except NotALogError:
        if summary := _as_one_row(source):
            warning = Text("it is the summary of a measurement, and is read as one reading").bind()
            findings.warn(source.name, warning)
            return [LogTable(summary, find_layout(summary, replace(options, separator="tab")), options)]
        raise


def _as_one_row(source: FileSource) -> FileSource | None:
    """A list of names and values, with a time, a duration and an LAeq, turned into a table."""
    lines = source.head(_MAX_SUMMARY_LINES)
    for separator in "\t;,":
        pairs = [row for line in lines if len(row := split(line, separator)) > 1 and not any(row[2:])]
        keys = [row[0] for row in pairs]
        has_duration = any(names.role_of(key).name == "seconds" for key in keys)
        if len(lines) < _MAX_SUMMARY_LINES and has_duration and any(key.lower() == "laeq" for key in keys):
            # Such lists repeat a band's name for its octave and its third, and do not say which is which.
            kept = [row for row in pairs if not names.level_in(row[0]).in_hz]
            text = "\n".join("\t".join(row[side].replace("\t", " ") for row in kept) for side in (0, 1))
            return FileSource.of_bytes(source.name, text.encode() + b"\n")
    return None


def _tables_of_workbook(source: FileSource, options: ReadOptions, findings: Findings) -> list[LogTable]:
    tables: list[LogTable] = []
    failures: list[tuple[str, InputError]] = []
    for sheet in workbook.sheets(source, options.sheet):
        try:
            tables.append(LogTable(sheet, find_layout(sheet, options), options))
        except InputError as error:
            failures.append((sheet.sheet or "", error))
    # A summary sheet must not be rated in the place of a time history that needs a flag.
    failures.sort(key=lambda pair: (isinstance(pair[1], NotALogError), not _HISTORY_SHEET.search(pair[0])))
    longest = max((len(table.layout.sample) for table in tables), default=0)
    if failures:
        name, failure = failures[0]
        text = Text("{reason} (sheet {sheet!r}; --sheet NAME picks another)")
        if not isinstance(failure, NotALogError) and longest < 3:
            raise InputError(text.bind(reason=failure, sheet=name))
        if isinstance(failure, NotALogError) and not tables:
            raise NotALogError(text.bind(reason=failure.reason, sheet=name))
    histories = [table for table in tables if len(table.layout.sample) >= min(longest, 2)]
    timed = [table for table in histories if not table.date_order.is_ambiguous]
    periods_ms = {table: table.timing.sample_period_ms or 0 for table in timed}
    finest = [table for table in histories if periods_ms.get(table, 0) <= min(periods_ms.values(), default=0)]
    _check_one_place(source.name, [table for table in finest if table in timed])
    if coarser := [repr(table.source.sheet) for table in histories if table not in finest]:
        text = Text("the coarser sheets ({sheets}) are not read (--sheet NAME)")
        findings.warn(source.name, text.bind(sheets=", ".join(coarser)))
    if len(finest) > 1:
        for table in finest:
            table.name = f"{source.name} [{table.source.sheet}]"
    return finest


def _check_one_place(name: str, tables: list[LogTable]) -> None:
    """Sheets are chained like files, but two with the same columns and times are two places."""
    for number, table in enumerate(tables):
        timing = table.timing
        span_ms = len(table.layout.sample) * (timing.sample_period_ms or 0)
        for other in tables[:number]:
            overlaps = abs(other.timing.first_ms - timing.first_ms) < span_ms / 2
            is_alike = other.layout.header == table.layout.header
            if overlaps and is_alike and other.layout.sample != table.layout.sample:
                raise InputError(
                    f"{name}: the sheets {other.source.sheet!r} and {table.source.sheet!r} hold different "
                    "levels for the same time; choose one with --sheet NAME"
                )
