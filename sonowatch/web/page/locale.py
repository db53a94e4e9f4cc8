"""Phrases, numbers, times and links, as one reader's language writes them."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, lru_cache
from urllib.parse import quote_plus

import babel
from babel.dates import get_day_names, get_month_names
from fastapi import Request

from connectors.reports.rounding import percent_down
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
    """The language of one request, with the formats that the templates call."""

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

    def signed(self, value: float, decimals: int | None = 1) -> str:
        return ("+" if value > 0 else "") + self.number(value, decimals)

    def decibels(self, value: float | None, decimals: int | None = 1) -> str:
        return self.gettext("{n}\u00a0dB", n=self.number(value, decimals))

    def hertz(self, hz: float) -> str:
        if hz >= 1000:
            return self.gettext("{n}\u00a0kHz", n=self.number(hz / 1000, None))
        return self.gettext("{n}\u00a0Hz", n=self.number(hz, None))

    def percent(self, share: float) -> str:
        return f"{percent_down(share)}\u00a0%"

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

    def day(self, day: date, narrow: bool = False) -> str:
        """`narrow` cuts the month to three letters, which is all that an axis or a calendar has room for."""
        month = _month_names("abbreviated", "format", self.language)[day.month]
        return self.gettext("{day}\u00a0{month}", day=day.day, month=month[:3] if narrow else month)

    def date(self, day: date) -> str:
        return f"{self.day(day)} {day.year}"

    def time(self, moment: datetime, year: bool = False) -> str:
        return f"{self.date(moment) if year else self.day(moment)}, {moment:%H:%M}"

    def link(self, path: str, **query: object) -> str:
        """Relative, so that the page also works under a proxy's path."""
        pairs = [f"&{name}={_quoted(str(value))}" for name, value in query.items() if value not in (None, "")]
        return f"{path}?lang={self.language}{''.join(pairs)}"
