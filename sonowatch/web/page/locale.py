"""Phrases, numbers, times and links, as one reader's language writes them."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from urllib.parse import quote_plus

from fastapi import Request

from processors.language import Language, Text, number
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS

_MONTHS = Text(
    "January February March April May June July August September October November December",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
)
_MONTHS_IN_DATES = Text(
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "янв фев мар апр мая июн июл авг сен окт ноя дек"
)
_WEEKDAYS = Text("Mon Tue Wed Thu Fri Sat Sun", "пн вт ср чт пт сб вс")
_AGES = (
    (2 * DAY_MS, DAY_MS, Text("{n} days ago", "{n} сут назад")),
    (2 * HOUR_MS, HOUR_MS, Text("{n} h ago", "{n} ч назад")),
    (2 * MINUTE_MS, MINUTE_MS, Text("{n} min ago", "{n} мин назад")),
    (10_000, 1000, Text("{n} s ago", "{n} с назад")),
)

_quoted = lru_cache(maxsize=8192)(quote_plus)


@dataclass(frozen=True)
class Locale:
    language: Language

    @classmethod
    def of(cls, request: Request) -> "Locale":
        """The language of `?lang=`, or else the first one that the browser asks for and the page has."""
        accepted = [tag.strip()[:2] for tag in request.headers.get("accept-language", "").split(",")]
        wanted = [tag.lower() for tag in (request.query_params.get("lang", ""), *accepted)]
        return cls(next((Language(tag) for tag in wanted if tag in tuple(Language)), Language.EN))

    def say(self, en: str, ru: str, /, **fields: object) -> str:
        return Text(en, ru)(self.language, **fields)

    def number(self, value: float | None, decimals: int | None = 1) -> str:
        return number(value, self.language, decimals).replace("-", "−")

    def signed(self, value: float, decimals: int = 1) -> str:
        return f"{'+' * (value > 0)}{self.number(value, decimals)}" if value else "0"

    def decibels(self, value: float | None, decimals: int | None = 1) -> str:
        return self.say("{n}\u00a0dB", "{n}\u00a0дБ", n=self.number(value, decimals))

    def hertz(self, hz: float) -> str:
        if hz >= 1000:
            return self.say("{n}\u00a0kHz", "{n}\u00a0кГц", n=self.number(hz / 1000, None))
        return self.say("{n}\u00a0Hz", "{n}\u00a0Гц", n=self.number(hz, None))

    def percent(self, share: float) -> str:
        """Rounded down, so that neither a coverage nor a budget reads as full before it is."""
        return f"{int(share * 100 + 1e-9)}\u00a0%"

    def duration(self, seconds: float) -> str:
        return duration_text(seconds, self.language)

    def age(self, ms: int) -> str:
        for from_ms, unit_ms, phrase in _AGES:
            if ms >= from_ms:
                return phrase(self.language, n=ms // unit_ms)
        return self.say("just now", "только что")

    def kind(self, kind: PeriodKind) -> str:
        return PERIOD_NAMES[kind](self.language).capitalize()

    def weekday(self, index: int) -> str:
        return _WEEKDAYS(self.language).split()[index]

    def month(self, day: date) -> str:
        return _MONTHS(self.language).split()[day.month - 1].capitalize()

    def day(self, day: date) -> str:
        return f"{day.day}\u00a0{_MONTHS_IN_DATES(self.language).split()[day.month - 1]}"

    def date(self, day: date) -> str:
        return f"{self.day(day)} {day.year}"

    def time(self, moment: datetime, year: bool = False) -> str:
        return f"{self.date(moment) if year else self.day(moment)}, {moment:%H:%M}"

    def link(self, path: str, **query: object) -> str:
        """Relative, so that the page also works under a proxy's path."""
        given = [f"&{name}={_quoted(str(value))}" for name, value in query.items() if value not in (None, "")]
        return f"{path}?lang={self.language}{''.join(given)}"
