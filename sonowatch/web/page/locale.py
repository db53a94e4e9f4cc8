"""Phrases, numbers, times and links, as one reader's language writes them."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, lru_cache
from urllib.parse import quote_plus

import babel
from babel.dates import get_day_names, get_month_names
from fastapi import Request

from processors.language import ContextText, Language, PluralText, Text, number
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS

_AGES = (
    (2 * DAY_MS, DAY_MS, PluralText("{n} day ago", "{n} days ago")),
    (2 * HOUR_MS, HOUR_MS, Text("{n} h ago")),
    (2 * MINUTE_MS, MINUTE_MS, Text("{n} min ago")),
    (10_000, 1000, Text("{n} s ago")),
)

_month_names, _weekday_names = cache(get_month_names), cache(get_day_names)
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

    @property
    def name(self) -> str:
        """Of the language, in that language."""
        return (babel.Locale(self.language).get_language_name() or self.language).capitalize()

    def gettext(self, english: str, /, **fields: object) -> str:
        return Text(english)(self.language, **fields)

    def pgettext(self, context: str, english: str, /, **fields: object) -> str:
        return ContextText(english, context)(self.language, **fields)

    def number(self, value: float | None, decimals: int | None = 1) -> str:
        return number(value, self.language, decimals).replace("-", "−")

    def signed(self, value: float, decimals: int = 1) -> str:
        return f"{'+' * (value > 0)}{self.number(value, decimals)}" if value else "0"

    def decibels(self, value: float | None, decimals: int | None = 1) -> str:
        return self.gettext("{n}\u00a0dB", n=self.number(value, decimals))

    def hertz(self, hz: float) -> str:
        if hz >= 1000:
            return self.gettext("{n}\u00a0kHz", n=self.number(hz / 1000, None))
        return self.gettext("{n}\u00a0Hz", n=self.number(hz, None))

    def percent(self, share: float) -> str:
        """Rounded down, so that neither a coverage nor a budget reads as full before it is."""
        return f"{int(share * 100 + 1e-9)}\u00a0%"

    def duration(self, seconds: float) -> str:
        return duration_text(seconds, self.language)

    def age(self, ms: int) -> str:
        for from_ms, unit_ms, phrase in _AGES:
            if ms >= from_ms:
                return phrase(self.language, n=ms // unit_ms)
        return self.gettext("just now")

    def kind(self, kind: PeriodKind) -> str:
        return PERIOD_NAMES[kind](self.language).capitalize()

    def weekday(self, index: int) -> str:
        return str(_weekday_names("abbreviated", locale=self.language)[index])

    def month(self, day: date) -> str:
        return str(_month_names("wide", "stand-alone", self.language)[day.month]).capitalize()

    def day(self, day: date) -> str:
        month = _month_names("abbreviated", "format", self.language)[day.month]
        return self.gettext("{day}\u00a0{month}", day=day.day, month=month)

    def date(self, day: date) -> str:
        return f"{self.day(day)} {day.year}"

    def time(self, moment: datetime, year: bool = False) -> str:
        return f"{self.date(moment) if year else self.day(moment)}, {moment:%H:%M}"

    def link(self, path: str, **query: object) -> str:
        """Relative, so that the page also works under a proxy's path."""
        given = [f"&{name}={_quoted(str(value))}" for name, value in query.items() if value not in (None, "")]
        return f"{path}?lang={self.language}{''.join(given)}"
