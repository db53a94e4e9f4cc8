"""What a user can say about a log, where the file does not say it or the reader's guess is wrong."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from processors.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_FIELD_OF_FLAG = {"tz": "timezone", "clock_tz": "clock_zone", "column": "columns"}
_PAIRS = {"columns": ("--column", "QUANTITY=COLUMN"), "where": ("--where", "COLUMN=VALUE")}
_CHOICES = {
    "stamp": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "band_weighting": ("a", "c", "z"),
    "separator": (*SEPARATORS, *SEPARATORS.values()),
}


@dataclass(frozen=True)
class ReadOptions:
    """The reading flags of docs/formats.md. None leaves the choice to the reader."""

    timezone: str | None = None  # The zone of times that are written without an offset.
    stamp: str | None = None  # Which moment of its reading a row's time marks.
    date_order: str | None = None
    clock_zone: str | None = None  # Takes the place of `timezone`, for a meter that kept another time.
    step: float | None = None  # The length of every reading, seconds.
    start: str | None = None  # When the log began, for rows that carry no date.
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # Quantity to column name or number.
    where: Mapping[str, str] = field(default_factory=dict)  # Column to the value of the rows to read.
    band_weighting: str | None = None
    keep_excluded: bool = False

    @classmethod
    def of_flags(cls, flags: Mapping[str, Any]) -> "ReadOptions":
        """From values by the names of the command's flags, with or without dashes, or of the fields."""
        names = {field.name: field.name for field in fields(cls)} | _FIELD_OF_FLAG
        values: dict[str, Any] = {}
        for key, value in flags.items():
            flag = str(key).lstrip("-").replace("-", "_")
            if flag not in names:
                known = ", ".join(name for name in names if name not in _FIELD_OF_FLAG.values())
                raise InputError(f"read has no key {key!r}; it takes {known}")
            if value is not None:
                values[names[flag]] = _typed(names[flag], value)
        return cls(**values)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                words = ", ".join(choice for choice in choices if choice.isalpha())
                raise InputError(f"--{name.replace('_', '-')} is {value!r}; it must be one of {words}")
        if self.step is not None and not 0.01 <= self.step <= 3600:
            raise InputError(f"--step is {self.step:g}; a reading lasts 0.01 to 3600 s")
        if self.encoding is not None:
            try:
                codecs.getincrementaldecoder(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is unknown; try utf-8 or cp1251") from None
        self.zone()

    def zone(self) -> tzinfo | None:
        """The zone in which the meter's clock ran."""
        name = self.clock_zone or self.timezone
        if name is None:
            return None
        if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
            offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
            return timezone(-offset if fixed[1] == "-" else offset)
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError(f"{name!r} is not a time zone; write it like Europe/Moscow or UTC") from None


def _typed(name: str, value: Any) -> object:
    if name in _PAIRS:
        return _pairs(value, *_PAIRS[name])
    if name == "step":
        try:
            return value.total_seconds() if isinstance(value, timedelta) else float(value)
        except (TypeError, ValueError):
            raise InputError(f"--step is {value!r}; it must be a number of seconds") from None
    if name == "keep_excluded":
        return bool(value)
    return str(value).lower() if name in _CHOICES else str(value)


def _pairs(value: Any, flag: str, form: str) -> dict[str, str]:
    """From a mapping, or from one or more texts such as "laeq=3"."""
    if isinstance(value, Mapping):
        return {str(key): str(item) for key, item in value.items()}
    pairs = {}
    for text in value if isinstance(value, list | tuple) else [value]:
        key, equals, item = str(text).partition("=")
        if not (key.strip() and equals):
            raise InputError(f"{flag} {text!r} must be written as {form}")
        pairs[key.strip()] = item.strip()
    return pairs
