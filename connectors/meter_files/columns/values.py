"""A frame's cells as the levels, bands and marks of readings."""

from dataclasses import replace

import numpy as np
import polars as pl

from connectors.meter_files.columns.bands import LIST_ITEM
from connectors.meter_files.columns.roles import MARKS, NOT_A_WEIGHTED, Columns
from connectors.meter_files.text.cells import SURPLUS
from connectors.meter_files.text.layout import Layout
from connectors.meter_files.text.splitting import cell_name
from connectors.meter_files.time.columns import unit_of
from connectors.meter_files.time.parse_column import floats, to_numbers
from connectors.meter_files.vendors import Vendor
from processors.acoustics.readings import MIN_BAND_DB, Flag, Readings
from processors.arrays import Floats, Ints, Mask
from processors.language import Text, Translatable

_MARKER_WORDS = {
    "exclude": "(?i)exclu|исключ",
    "calibration": "(?i)calib|калибр",
    "overload": "(?i)overl|перегр",
}
_UNSET = (
    r"(?i)^(?:[\W_]*|0[0:.,]*\W*\w*|\d+:[\d:.,]+|f|false|falsch|faux|no|n|nein|non|off|ok|none|null|nan?|n/a|#\D\S+|dry"
    r"|нет|ложь)$"
)
_SET_SIGNS = ["*", "!", "+", "✓"]
_WIND_M_S = {"km h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kn": 0.51444, "knots": 0.51444}


class ValueReader:
    """Reads the levels, bands and marks. `numbers` and `texts` are the columns that it needs."""

    def __init__(self, layout: Layout, columns: Columns, vendor: Vendor, keep_excluded: bool) -> None:
        self._columns = columns
        self._zero_is_missing = vendor.zero_band_is_missing
        self._marker_words = dict(_MARKER_WORDS)
        if keep_excluded:
            del self._marker_words["exclude"]
        self._wind = columns.roles.get("wind_speed", [])[:1]
        self._wind_m_s = _WIND_M_S.get(unit_of(layout, self._wind[0]), 1.0) if self._wind else 1.0
        laeq_first = sorted(columns.levels, key=lambda name: name != "laeq")
        self.numbers = [*(columns.levels[name] for name in laeq_first), *columns.bands.columns, *self._wind]
        self.texts = [c for role in columns.roles if role != "wind_speed" for c in columns.roles[role]]
        self.texts += columns.bands.columns if columns.bands.in_lists else []

    def read(self, frame: pl.DataFrame, stamps: Ints, durations: Ints) -> Readings:
        values = {name: _numbers(frame, column) for name, column in self._columns.levels.items()}
        if self._wind:
            values["wind_speed"] = _numbers(frame, self._wind[0]) * self._wind_m_s
        laeq = values.pop("laeq", np.full(frame.height, np.nan))
        readings = Readings(stamps, durations, laeq, self._flags(frame), values)
        if not self._columns.bands.slots:
            return readings
        bands = self._bands(frame)
        # A few bands cannot stand in for a missing LAeq.
        missing = np.flatnonzero(np.isnan(laeq))
        if len(missing) and "laeq" in self._columns.levels and not self._columns.bands.span(125, 4000):
            bands[missing] = np.nan
        return replace(readings, band_slots=self._columns.bands.slots, bands=bands)

    def event_rows(self, frame: pl.DataFrame, readings: Readings) -> Mask:
        is_event = np.zeros(frame.height, dtype=np.bool_)
        for column in self._columns.roles.get("event", []):
            is_event |= _matches(frame[cell_name(column)], "(?i)run|start|stop|pause|resume|calib|mark")
        if is_event.any() and readings.band_slots:
            is_event &= np.isnan(readings.bands).all(axis=1)
        return is_event & np.isnan(readings.laeq)

    def malformed_rows(self, frame: pl.DataFrame) -> dict[Translatable, Mask]:
        """By cause, the rows whose cells are not what the header says."""
        by_cause = {}
        if frame[SURPLUS].null_count() < frame.height:
            # Text past the last column is a remark; a number there means that the cells have shifted.
            shifted = _matches(frame[SURPLUS], r"^\s*-?[0-9][0-9.,]*\s*$")
            by_cause[Text("it has more cells than the table has columns").bind()] = shifted
        for column in self._columns.roles.get("weighting", []):
            cause = Text("its level is not A-weighted (--column weighting=none reads it)").bind()
            by_cause[cause] = _matches(frame[cell_name(column)], NOT_A_WEIGHTED)
        return by_cause

    def _bands(self, frame: pl.DataFrame) -> Floats:
        spectrum = self._columns.bands
        cells = [frame[cell_name(column)] for column in spectrum.columns]
        if spectrum.in_lists:
            lists = {c: frame[cell_name(c)].str.extract_all(LIST_ITEM) for c in set(spectrum.columns)}
            cells = [
                lists[column].list.get(n - spectrum.columns.index(column), null_on_oob=True).alias(str(n))
                for n, column in enumerate(spectrum.columns)
            ]
        bands: Floats = pl.DataFrame([to_numbers(cell) for cell in cells]).to_numpy(writable=True)
        if self._zero_is_missing:
            bands[bands == 0] = np.nan
        elif not bands[:, 0].all():
            bands[~bands.any(axis=1)] = np.nan
        if set(spectrum.weightings) & {"a", "c"}:
            bands[bands <= MIN_BAND_DB] = np.nan  # Before the weighting lifts a -99.9 into range.
            bands -= spectrum.weighting_db()
        return bands

    def _flags(self, frame: pl.DataFrame) -> Ints:
        flags = np.zeros(frame.height, dtype=np.int64)
        for role, flag in MARKS.items():
            for column in self._columns.roles.get(role, []):
                text = frame[cell_name(column)].str.strip_chars()
                is_set = ~text.str.contains(_UNSET) | text.is_in(_SET_SIGNS)
                is_set = (to_numbers(text).fill_nan(0) > 0).fill_null(is_set)
                flags[is_set.fill_null(False).to_numpy()] |= flag.value
        for column in self._columns.roles.get("status", []):
            flags[_matches(frame[cell_name(column)], r"(?i)^\W*(?:overl|ovl|перегр)")] |= Flag.OVERLOAD.value
        for column in self._columns.roles.get("marker", []):
            for role, pattern in self._marker_words.items():
                flags[_matches(frame[cell_name(column)], pattern)] |= MARKS[role].value
        return flags


def _matches(cells: pl.Series, pattern: str) -> Mask:
    return cells.str.contains(pattern).fill_null(False).to_numpy()


def _numbers(frame: pl.DataFrame, column: int) -> Floats:
    return floats(to_numbers(frame[cell_name(column)]))
