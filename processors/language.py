"""Text for people in each language, and how a language writes a number or a date.

The source holds the English text. Every other language is one gettext catalogue in `locale/`, which is read
when that language is first used. CONTRIBUTING.md says how to add a phrase or a language.
"""

import gettext
import io
import math
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from enum import StrEnum
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Self

CATALOGUES = {
    path.parents[1].name: path
    for path in sorted(Path(__file__).parent.glob("locale/*/LC_MESSAGES/sonowatch.po"))
}

if TYPE_CHECKING:

    class Language(StrEnum):
        EN = "en"
        RU = "ru"

else:
    Language = StrEnum("Language", {code.upper(): code for code in ("en", *CATALOGUES)})


@cache
def _translations(language: Language) -> gettext.NullTranslations:
    """Compiled in memory, so that no .mo file can be missing or out of date."""
    if language == Language.EN:
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile  # Slow to load, and English needs none of it.

    compiled = io.BytesIO()
    with CATALOGUES[language].open("rb") as source:
        mofile.write_mo(compiled, pofile.read_po(source, locale=language))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@dataclass(frozen=True)
class Text:
    """A phrase to translate. Called with a language, it also fills in its `str.format` fields."""

    english: str

    def __call__(self, language: Language, /, **fields: object) -> str:
        template = self.template(language, fields)
        return template.format(**fields) if fields else template

    def bind(self, **fields: object) -> "Translatable":
        """For text that is made before its reader's language is known, such as a warning."""
        return Translatable(self, fields)

    def template(self, language: Language, fields: Mapping[str, object]) -> str:
        return _translations(language).gettext(self.english)


@dataclass(frozen=True)
class ContextText(Text):
    """A phrase whose translation depends on where it stands."""

    context: str

    def template(self, language: Language, fields: Mapping[str, object]) -> str:
        return _translations(language).pgettext(self.context, self.english)


@dataclass(frozen=True)
class PluralText(Text):
    """A phrase whose form depends on the count in its field `n`."""

    english_plural: str

    def template(self, language: Language, fields: Mapping[str, object]) -> str:
        return _translations(language).ngettext(self.english, self.english_plural, int(str(fields["n"])))


class Translatable(str):
    """English text that `translated` can still give in another language.

    Any operation on it gives plain English text, so combine two by binding one as a field of the other.
    """

    text: Text
    fields: Mapping[str, object]

    def __new__(cls, text: Text, fields: Mapping[str, object]) -> Self:
        bound = super().__new__(cls, text(Language.EN, **fields))
        bound.text, bound.fields = text, fields
        return bound

    def __call__(self, language: Language) -> str:
        return translated(self, language)

    def __reduce__(self) -> tuple[object, ...]:
        return Translatable, (self.text, self.fields)


def translated(text: str, language: Language) -> str:
    """Text that is not `Translatable`, such as a user's own, stays as it is."""
    if language == Language.EN or not isinstance(text, Translatable):
        return str(text)
    return _FieldFormatter(language).vformat(text.text.template(language, text.fields), (), text.fields)


@dataclass(frozen=True)
class _FieldFormatter(string.Formatter):
    """Writes the fields of a `Translatable` in a language other than English."""

    language: Language

    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, str):
            return format(translated(value, self.language), format_spec)
        written = format(value, format_spec)
        if isinstance(value, Real):
            return written.replace(",", "\u00a0").replace(".", decimal_mark(self.language))
        return written


@cache
def decimal_mark(language: Language) -> str:
    if language == Language.EN:
        return "."
    from babel.numbers import get_decimal_symbol

    return get_decimal_symbol(language)


def list_separator(language: Language) -> str:
    """What stands between numbers: not a comma where that is the decimal mark."""
    return ";" if decimal_mark(language) == "," else ","


def number(value: float | None, language: Language, decimals: int | None = 1) -> str:
    """A number for people, rounded half up; a dash when unknown. `decimals=None` drops trailing zeros."""
    if value is None or not math.isfinite(value):
        return "–"
    if decimals is None:
        text = f"{value:.6f}".rstrip("0").rstrip(".")
    else:
        rounded = Decimal(f"{value:.9f}").quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
        text = str(rounded + 0)  # Adding 0 turns -0.0 into 0.0.
    return text.replace(".", decimal_mark(language))


def number_list(values: Iterable[float], language: Language) -> str:
    """Each to two decimals at most."""
    return f"{list_separator(language)} ".join(number(round(value, 2), language, None) for value in values)


def decimals_beside(level_db: float | None, limit_db: float | None) -> int:
    """A level that would print as its limit gets a second decimal."""
    return 2 if level_db is not None and limit_db is not None and 0 < abs(level_db - limit_db) < 0.1 else 1


def date_text(date: str, language: Language) -> str:
    """From ISO 8601, with or without a time."""
    return Text("{year}-{month}-{day}")(language, year=date[:4], month=date[5:7], day=date[8:10])


def time_text(time: str, language: Language, seconds: bool = False) -> str:
    return f"{date_text(time, language)} {time[11 : 19 if seconds else 16]}".strip()
