"""Messages to one batch of columns. A bad message or reading is refused alone, with its cause."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from connectors.messages import lenient
from connectors.messages.lengths import DEFAULT_SECONDS, Lengths
from connectors.messages.level_table import LevelTable
from connectors.messages.numbers import number_of, unix_ms
from connectors.messages.parsing import parse
from connectors.messages.schema import (
    EARLIEST_LIVE_MS,
    FLAG_FIELDS,
    FORMAT_VERSION,
    MAX_BLOCK,
    MAX_BLOCK_MS,
    MAX_MEASURED_DAYS,
    MAX_MESSAGES,
    MAX_READINGS,
    MAX_UNKNOWN_KEYS,
    LargeBlockError,
    MessageError,
    ReadingMessage,
    TooLargeError,
)
from connectors.messages.splitting import check_count
from processors.acoustics.bands import NOT_A_BAND, OCTAVE_SLOTS, THIRD_SLOTS, BandWidth, slot_of
from processors.acoustics.readings import OPTIONAL_VALUES, Readings, rejection_cause, screen
from processors.arrays import Floats, Ints, Mask, expand
from processors.errors import InputError
from processors.language import Text, Translatable
from processors.time_units import MAX_AHEAD_MS
from streams.batch import NOT_AN_IDENTIFIER, Batch, MeterId, Rejection, is_identifier

_PER_READING = ("laeq", *OPTIONAL_VALUES, *FLAG_FIELDS)
_OUT_OF_RANGE = Text("{key}: a value out of range was dropped")
_STRAY_LIST = Text("{key}: a list in a single reading was dropped")


@dataclass(frozen=True)
class MessageProblem:
    index: int  # The position among the payloads.
    explain: Callable[[], Translatable]  # Called only for the problems that are shown.
    readings: int = 0  # How many readings it cost; 0 when only optional values were dropped.
    meter: MeterId | None = None  # Whose readings those were, if the message tells.
    too_large: bool = False

    @property
    def cause(self) -> str:
        """Plain English, which any encoder takes."""
        return str(self.explain())


@dataclass(frozen=True)
class Decoded:
    """The usable readings of some messages, and what was wrong with the rest."""

    batch: Batch
    message_of_row: Ints
    problems: list[MessageProblem]
    warnings: list[MessageProblem]
    offsets: list[tuple[int, int]]  # (start in ms, minutes east of UTC) wherever the written offset changes.

    @property
    def rejected(self) -> int:
        return sum(problem.readings for problem in self.problems)

    def rejections(self, may_report: Callable[[int, MeterId], bool]) -> Iterator[Rejection]:
        """Each meter's last problem, among the messages (by index) that may speak for it."""
        last = {bad.meter: bad for bad in self.problems if bad.meter and may_report(bad.index, bad.meter)}
        return (Rejection(meter, problem.cause) for meter, problem in last.items())


def decode_within_limits(payloads: Sequence[bytes], now_ms: int, lengths: Lengths | None = None) -> Decoded:
    """For what comes from the network. Raises `TooLargeError` before it takes up much memory."""
    return decode_bodies([payloads], now_ms, lengths)[0]


def decode_bodies(bodies: Sequence[Sequence[bytes]], now_ms: int, lengths: Lengths | None) -> list[Decoded]:
    """`decode_within_limits` of each, in one pass. The limits hold for all together.

    Each has the columns of all, with NaN in those that it did not send.
    """
    check_count(sum(map(len, bodies)), MAX_MESSAGES)
    columns = _ColumnBuilder(lengths or Lengths())
    first_messages, first_meters = [0], [0]
    for payloads in bodies:
        columns.add_body(payloads, first_messages[-1], MAX_READINGS)
        first_messages.append(first_messages[-1] + len(payloads))
        first_meters.append(len(columns.meters))
    whole = _screened(columns, now_ms)
    if whole.batch.minutes > MAX_MEASURED_DAYS * 24 * 60:
        raise TooLargeError(f"at most {MAX_MEASURED_DAYS} days of measured time can be sent at once")
    return [whole] if len(bodies) == 1 else _by_body(whole, first_messages, first_meters)


def _by_body(whole: Decoded, first_messages: list[int], first_meters: list[int]) -> list[Decoded]:
    batch, parts = whole.batch, []
    first_rows = np.searchsorted(whole.message_of_row, first_messages).tolist()
    edges = pairwise(zip(first_rows, first_meters, first_messages, strict=True))
    for (row, meter, message), (end_row, end_meter, _) in edges:
        rows = slice(row, end_row)
        own = Batch(batch.meters[meter:end_meter], batch.meter_index[rows] - meter, batch.readings.take(rows))
        parts.append(Decoded(own, whole.message_of_row[rows] - message, [], [], []))
    for kind in ("problems", "warnings"):
        for problem in getattr(whole, kind):
            body = bisect_right(first_messages, problem.index) - 1
            getattr(parts[body], kind).append(replace(problem, index=problem.index - first_messages[body]))
    return parts


def decode_messages(
    payloads: Sequence[bytes],
    now_ms: int | Ints | None = None,
    lengths: Lengths | None = None,
) -> Decoded:
    """`now_ms` marks live input, where a time before 2000 or over 10 minutes ahead is rejected.

    It is the time of arrival: of all the payloads, or of each.
    """
    columns = _ColumnBuilder(lengths or Lengths())
    columns.add_body(payloads, first_index=0, max_readings=None)
    return _screened(columns, now_ms)


def _screened(columns: "_ColumnBuilder", now_ms: int | Ints | None) -> Decoded:
    problems = columns.problems
    batch, message_of_row = columns.batch()
    readings, usable = screen(batch.readings)
    timely = np.ones(len(batch), dtype=np.bool_)
    if now_ms is not None:
        arrived_ms = now_ms[message_of_row] if isinstance(now_ms, np.ndarray) else now_ms
        timely = (readings.start_ms >= EARLIEST_LIVE_MS) & (readings.start_ms <= arrived_ms + MAX_AHEAD_MS)
    kept = usable & timely
    warnings = columns.warnings + _out_of_range(batch.readings, readings, message_of_row)
    warnings += columns.guessed_lengths
    batch = Batch(batch.meters, batch.meter_index, readings)
    if not kept.all():
        problems += _bad_rows(batch, kept, timely, message_of_row)
        problems.sort(key=lambda problem: problem.index)
        batch, message_of_row = batch.take(kept), message_of_row[kept]
    return Decoded(batch, message_of_row, problems, warnings, columns.offsets)


def _shape(message: ReadingMessage) -> tuple[int, bool]:
    """How many readings the message holds, and whether it is written as a block."""
    if isinstance(message.laeq, list):
        return len(message.laeq), True
    if message.laeq is None:
        for bands in (message.third_octaves, message.octaves):
            if bands and list in map(type, bands):
                return len(bands), True
    return 1, False


def _bad_rows(batch: Batch, kept: Mask, timely: Mask, message_of_row: Ints) -> list[MessageProblem]:
    readings, bad_rows = batch.readings, np.flatnonzero(~kept)
    messages, firsts, counts = np.unique(message_of_row[bad_rows], return_index=True, return_counts=True)

    def explain(message: int, row: int, count: int) -> Translatable:
        cause = rejection_cause(readings, row) if timely[row] else _clock_cause(int(readings.start_ms[row]))
        first, end = np.searchsorted(message_of_row, [message, message + 1]).tolist()
        if end - first == 1:
            return cause
        text = Text("reading {number} of the block: {cause}")
        if count > 1:
            text = Text("reading {number} of the block (and {more} more): {cause}")
        return text.bind(number=row - first + 1, more=count - 1, cause=cause)

    faults = zip(messages.tolist(), bad_rows[firsts].tolist(), counts.tolist(), strict=True)
    return [
        MessageProblem(
            index, partial(explain, index, row, count), count, batch.meters[batch.meter_index[row]]
        )
        for index, row, count in faults
    ]


def _clock_cause(start_ms: int) -> Translatable:
    time = np.datetime64(start_ms // 1000, "s")
    if start_ms < EARLIEST_LIVE_MS:
        return Text("time {time}Z is before 2000; check the clock").bind(time=time)
    return Text("time {time}Z is over 10 minutes ahead; check the clock").bind(time=time)


def _out_of_range(received: Readings, screened: Readings, message_of_row: Ints) -> list[MessageProblem]:
    pairs = {name: (values, screened.optional[name]) for name, values in received.optional.items()}
    warnings = []
    for name, (before, after) in {**pairs, "bands": (received.bands, screened.bands)}.items():
        if before is not after:
            rows = np.nonzero(np.isnan(after) & ~np.isnan(before))[0]
            explain = cache(partial(_OUT_OF_RANGE.bind, key=name))
            warnings += [MessageProblem(index, explain) for index in np.unique(message_of_row[rows]).tolist()]
    return warnings


@lru_cache(maxsize=65_536)
def _meter_id(site: str, meter: str) -> MeterId:
    for key, name in (("site", site), ("meter", meter)):
        if not is_identifier(name):
            raise MessageError(NOT_AN_IDENTIFIER, key=key, name=name[:80])
    return MeterId(site, meter)


def _start(time: str | float) -> tuple[float, int | None]:
    """The start in ms, and the written offset in minutes."""
    if not isinstance(time, str):
        if not abs(time) < 1e20:
            raise MessageError(Text("time {time:g} is not a date in Unix time"), time=time)
        return unix_ms(time), None
    if "-" not in time and (count := number_of(time)):
        return _start(count)
    try:
        moment = datetime.fromisoformat(time.upper())
    except ValueError:
        text = Text("time {time!r} is neither RFC 3339 nor a number of Unix seconds")
        raise MessageError(text, time=time[:40]) from None
    offset = moment.utcoffset()
    if offset is None:
        text = Text("time {time!r} has no UTC offset; add one, such as Z or +03:00")
        raise MessageError(text, time=time[:40])
    return moment.timestamp() * 1000, round(offset.total_seconds() / 60)


@lru_cache(maxsize=256)
def _first_slot(width: BandWidth, first_hz: float, count: int) -> int:
    try:
        first = slot_of(first_hz, width)
    except InputError:
        raise MessageError(NOT_A_BAND[width], hz=first_hz) from None
    if first + count > (THIRD_SLOTS if width == BandWidth.THIRD else OCTAVE_SLOTS).stop:
        text = Text("{count} bands from {hz:g} Hz run past 20 kHz; set first_band_hz")
        raise MessageError(text, count=count, hz=first_hz)
    return first


class _BandRows(NamedTuple):
    first_slot: int
    width: int
    rows: list[Any]


def _band_rows(bands: list[Any], kind: BandWidth, first_hz: float, count: int, is_block: bool) -> _BandRows:
    types = set(map(type, bands))
    if not is_block:
        if list in types:
            raise MessageError(Text("it is a list of lists, but laeq is a single value"))
        return _BandRows(_first_slot(kind, first_hz, len(bands)), len(bands), [bands])
    if float in types or len(bands) != count:
        raise MessageError(Text("a block of {count} readings needs {count} lists of bands"), count=count)
    widths = {len(row) for row in bands if row}
    if len(widths) > 1:
        raise MessageError(Text("the lists of bands differ in length; write null for a missing band"))
    width = widths.pop() if widths else 0
    if not all(bands):
        missing = [None] * width
        bands = [row or missing for row in bands]
    return _BandRows(_first_slot(kind, first_hz, width), width, bands)


class _ColumnBuilder:
    """Gathers plain lists, so that NumPy is called once for a column, and not once for a message."""

    def __init__(self, lengths: Lengths) -> None:
        self._lengths = lengths
        # By meter: its first message with a guessed length, and how many more speak against that than for it.
        self._guesses: dict[MeterId, list[int]] = {}
        self.guessed_lengths: list[MessageProblem] = []
        self.problems: list[MessageProblem] = []
        self.warnings: list[MessageProblem] = []
        self.offsets: list[tuple[int, int]] = []
        self.meters: list[MeterId] = []  # Those of each body in turn.
        self._meter_index: dict[MeterId, int] = {}  # Of the body in hand.
        self._messages: list[tuple[int, int, int, float, float]] = []
        self._values: dict[str, list[Any]] = {"laeq": []}
        self._bands: dict[tuple[int, int], tuple[list[int], LevelTable]] = {}
        self._rows = 0

    def add_body(self, payloads: Sequence[bytes], first_index: int, max_readings: int | None) -> None:
        repairs = lenient.Repairs(max_readings and MAX_UNKNOWN_KEYS)
        self._guesses, self._meter_index = {}, {}
        for index, payload in enumerate(payloads, first_index):
            count = 1
            try:
                message = parse(payload, repairs)
                count, is_block = _shape(message)
                self._add(message, index, count, is_block)
            except MessageError as error:
                meter, too_large = lenient.meter_of(payload), isinstance(error, LargeBlockError)
                self.problems.append(MessageProblem(index, error.explain, max(count, 1), meter, too_large))
            if repairs.notes:
                self.warnings += [MessageProblem(index, note) for note in repairs.notes]
                repairs.notes.clear()
            if max_readings and self._rows > max_readings:
                raise TooLargeError(f"at most {max_readings:,} readings can be sent at once")
        self.meters += self._meter_index
        self.guessed_lengths += self._doubted_lengths()

    def _add(self, message: ReadingMessage, index: int, count: int, is_block: bool) -> None:
        if message.format_version > FORMAT_VERSION:
            text = Text("format_version {version} needs a newer Sonowatch")
            raise MessageError(text, version=message.format_version)
        meter = _meter_id(message.site, message.meter)
        start_ms, offset = _start(message.time)
        seconds = message.seconds
        if seconds is None:
            seconds = self._lengths.declared(meter) or self._guess_length(meter, index, start_ms, count)
        if not 0.01 <= seconds <= 3600:
            raise MessageError(Text("seconds is {seconds:g}; it must be from 0.01 to 3600"), seconds=seconds)
        if not 0 < count <= MAX_BLOCK or count * seconds * 1000 > MAX_BLOCK_MS:
            text = Text("a block holds 1 to {most:,} readings, over at most 31 days")
            raise (LargeBlockError if count else MessageError)(text, most=MAX_BLOCK)
        values = self._values_of(message, index, count, is_block)
        bands = self._bands_of(message, index, count, is_block)

        meter_index = self._meter_index.setdefault(meter, len(self.meters) + len(self._meter_index))
        self._messages.append((index, meter_index, count, start_ms, seconds))
        for name, new_values in values.items():
            column = self._values.setdefault(name, [])
            if len(column) < self._rows:
                column.extend([None] * (self._rows - len(column)))
            column.extend(new_values)
        for first_slot, width, lists in bands:
            if (first_slot, width) not in self._bands:
                self._bands[first_slot, width] = [], LevelTable(width)
            rows, levels = self._bands[first_slot, width]
            rows.extend(range(self._rows, self._rows + count))
            levels.extend(lists)
        self._rows += count
        if offset is not None and (not self.offsets or self.offsets[-1][1] != offset):
            self.offsets.append((round(start_ms), offset))

    def _guess_length(self, meter: MeterId, index: int, start_ms: float, count: int) -> float:
        guess = self._guesses.get(meter) or self._guesses.setdefault(meter, [index, 0])
        guess[1] += -1 if self._lengths.follows_last(meter, start_ms, count) else 1
        return DEFAULT_SECONDS

    def _doubted_lengths(self) -> list[MessageProblem]:
        """One warning for each meter whose times do not show that its readings last 1 s."""
        explain = self._lengths.warning.bind
        doubted = ((meter, index) for meter, (index, against) in self._guesses.items() if against > 0)
        return [MessageProblem(index, explain, meter=meter) for meter, index in doubted]

    def _values_of(self, message: ReadingMessage, index: int, count: int, is_block: bool) -> dict[str, Any]:
        values = {}
        for name in _PER_READING:
            value = getattr(message, name)
            if value is None:
                continue
            if not isinstance(value, list):
                if count > 1 and name not in FLAG_FIELDS and name != "wind_speed":
                    text = Text("{key} is one value, but the block has {count} readings")
                    raise MessageError(text, key=name, count=count)
                values[name] = [value] * count
            elif len(value) == count:
                values[name] = value
            elif is_block:
                text = Text("{key} has {values} values, but the block has {count} readings")
                raise MessageError(text, key=name, values=len(value), count=count)
            else:
                self.warnings.append(MessageProblem(index, partial(_STRAY_LIST.bind, key=name)))
        return values

    def _bands_of(self, message: ReadingMessage, index: int, count: int, is_block: bool) -> list[_BandRows]:
        # Without thirds, first_band_hz is that of the octaves.
        octaves_hz = message.first_octave_hz or (None if message.third_octaves else message.first_band_hz)
        spectra = []
        for bands, kind, first_hz in (
            (message.third_octaves, BandWidth.THIRD, message.first_band_hz or 25),
            (message.octaves, BandWidth.OCTAVE, octaves_hz or 31.5),
        ):
            if bands and any(band is not None for band in bands):
                try:
                    spectra.append(_band_rows(bands, kind, first_hz, count, is_block))
                except MessageError as error:
                    if message.laeq is None or is_block:
                        raise MessageError(Text("{key}: {cause}"), key=kind, cause=error.explain()) from None
                    text = Text("{key} was dropped: {cause}")
                    explain = partial(text.bind, key=kind, cause=error.explain())
                    self.warnings.append(MessageProblem(index, explain))
        return spectra

    def batch(self) -> tuple[Batch, Ints]:
        indexes, meters, counts, starts, seconds = np.array(self._messages, np.float64).reshape(-1, 5).T
        message, position = expand(counts.astype(np.int64))
        sample_period_ms = seconds[message] * 1000
        exact_start = starts[message] + position * sample_period_ms
        start_ms = np.rint(exact_start).astype(np.int64)
        duration_ms = np.rint(exact_start + sample_period_ms).astype(np.int64) - start_ms
        columns = {name: self._array(values) for name, values in self._values.items()}
        flags = np.zeros(self._rows, dtype=np.int64)
        for name, flag in FLAG_FIELDS.items():
            if name in columns:
                flags[columns.pop(name) == 1] |= flag.value
        laeq = columns.pop("laeq")
        readings = Readings(start_ms, duration_ms, laeq, flags, columns, *self._band_matrix())
        batch = Batch(tuple(self.meters), meters[message].astype(np.int64), readings)
        return batch, indexes[message].astype(np.int64)

    def _array(self, values: list[Any]) -> Floats:
        values.extend([None] * (self._rows - len(values)))
        return np.array(values, dtype=np.float64)

    def _band_matrix(self) -> tuple[tuple[int, ...], Floats]:
        slots = sorted({slot for first, width in self._bands for slot in range(first, first + width)})
        matrix = np.full((self._rows, len(slots)), np.nan)
        for (first, width), (rows, levels) in self._bands.items():
            if width:
                column = slots.index(first)
                matrix[rows if len(rows) < self._rows else slice(None), column : column + width] = (
                    levels.matrix()
                )
        return tuple(slots), matrix
