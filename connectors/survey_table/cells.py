"""The values in a survey's cells. Whatever is not understood is an error, since every row counts."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, timedelta
from typing import TypeVar

from connectors.meter_files.columns import names
from connectors.meter_files.time import dates
from processors.acoustics.readings import MAX_LEVEL_DB
from processors.errors import InputError
from processors.rating.calendar import PeriodKind
from processors.survey.results import Role

T = TypeVar("T")

PERIODS = {r"day(time)?|д(ень|невной|н[её]м)": PeriodKind.DAY, r"night|ноч(ь|ью|ной)": PeriodKind.NIGHT}
ROLES = {
    r"source|measurement|источник|замер|шум": Role.SOURCE,
    r"background|residual|source off|фон(овый)?": Role.BACKGROUND,
    r"calibration|калибровка": Role.CALIBRATION,
}
_CHARACTERS = {
    r"steady|constant|постоянный": ("steady", True),
    r"varying|nonsteady|fluctuating|intermittent|непостоянный|колеблющийся|прерывистый": ("steady", False),
    r"impulsive|импульсный": ("impulsive", True),
    r"tonal|тональный": ("tonal", True),
    r"broadband|широкополосный": ("tonal", False),
}
_EMPTY = re.compile(r"[-–—]*|n/?a|нет|null|none", re.IGNORECASE)
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d\d?)?) ?(?:(?:db|дб) ?\(?[aа]?\)?)?", re.IGNORECASE
)


def is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(cell))


def number(cell: str) -> float:
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-"))
    if not match:
        raise InputError("is not a number")
    return float(match[1].replace(",", "."))


def level(cell: str, lowest_db: float = 0) -> float:
    if not lowest_db < (level_db := number(cell)) <= MAX_LEVEL_DB:
        raise InputError(f"is not a level above {lowest_db:g} and up to {MAX_LEVEL_DB:g} dB")
    return level_db


def choice(cell: str, choices: Mapping[str, T]) -> T:
    for pattern, value in choices.items():
        if re.fullmatch(pattern, names.words(cell)):
            return value
    raise InputError(f"is not one of {', '.join(re.split(r'[|(]', pattern)[0] for pattern in choices)}")


def character(cell: str) -> dict[str, bool]:
    words = re.sub(r"\b(?:not|non) (?=steady)", "non", names.words(cell)).split()
    return dict(choice(word, _CHARACTERS) for word in words if word not in ("and", "и", "noise", "шум"))


def length_s(cell: str, unit_s: int | None) -> float:
    if clock := re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", cell):
        seconds = float(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]))
    elif unit_s is None:
        raise InputError("has no unit; name the column minutes or seconds")
    else:
        seconds = number(cell) * unit_s
    if not 0 < seconds <= 86_400:
        raise InputError("is not a length above 0 and up to a day")
    return seconds


def moment(cell: str) -> tuple[str | None, str | None]:
    """The date and the time of day, where the cell has them."""
    cell = re.sub(r"^(\d\d?)[.-](\d\d)$", r"\1:\2", cell)
    clock = re.match(dates.CLOCK, re.sub(dates.RANGE_END, "", cell))
    if clock is None:
        return _date(cell), None
    affixes, hour, minute = dates.time_affixes(clock[1], clock[6]), int(clock[2]), int(clock[3])
    if affixes.offset_min is not None:
        raise InputError("has a time zone; write the time on the site's clock")
    if hour > (12 if affixes.half else 23) or minute > 59:
        raise InputError("is not a time of day")
    hour = hour % 12 + 12 * (affixes.half == "p") if affixes.half else hour
    return _date(affixes.date) if affixes.date else None, f"{hour:02}:{minute:02}"


def _date(text: str) -> str:
    orders = ("dmy",) if "." in text else ("dmy", "mdy")
    days = {day for order in orders if (day := dates.day_number(text, order)) is not None}
    if len(days) != 1:
        cause = "could be day or month first" if days else "is not a date or a time"
        raise InputError(f"{cause}; write it as 2026-03-02 or 23:10")
    return (date(1970, 1, 1) + timedelta(days=days.pop())).isoformat()
