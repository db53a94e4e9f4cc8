"""Which column of a survey's table holds what."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from connectors.meter_files.columns import names
from connectors.meter_files.text.totals import is_total_label
from processors.acoustics.bands import OCTAVES_HZ, BandWidth
from processors.errors import InputError

Key = str | float  # A field's name, or a band in Hz.

NOTE = "note"
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "seconds", "с", "сек", "секунды"), 1),
    **dict.fromkeys(("min", "minutes", "мин", "минуты"), 60),
}
_FIELDS = {
    "point": r"(measur\w+ )?(point|position|location)( id| no| name)?"
    r"|((no|номер) )?точк[аи]( измерения)?|место",
    "period": r"period|day night|time of day|период( суток)?|время суток",
    "role": r"kind|type|role|вид( замера)?|тип( замера)?",
    "date": r"date|дата",
    "time": r"(start )?time|start|date( and)? ?time|время( начала)?|начало|дата( и)? время",
    "length": rf"(duration|length|длительность|продолжительность)( \w+)?|{'|'.join(_UNITS_S)}",
    "character": r"(noise )?character|noise|характер( шума)?|шум",
    "background": r"(l\w* )?(background|bg|residual|l?фон\w*)( (l\w*|noise|шум|уровень))?( (db|дб) ?[aа]?)?",
    NOTE: r"notes?|comments?|remarks?|n|no|number|run"
    r"|примечани[ея]|комментарий|(номер |no )?замера?|номер|no п п",
}
_UNIT = re.compile(rf"|(db|дб) ?[aа]?|hz|гц|hh mm|чч мм|{'|'.join(_UNITS_S)}")
_LEVELS = {
    ("eq", ""): "laeq",
    ("", ""): "laeq",
    ("max", ""): "lamax",
    ("min", ""): "lamin",
    ("max", "i"): "laimax",
}


def key_of(title: str) -> Key | None:
    """None for a title that is not understood."""
    words = names.words(title.replace("№", "no "))
    for field, pattern in _FIELDS.items():
        if re.fullmatch(pattern, words):
            return field
    level = names.level_in(_plain_number(title))
    if level.extra:
        return None
    if level.band_hz and level.kind in ("", "eq"):
        return level.band_hz
    if level.number is None and level.is_named and level.weighting in ("", "a"):
        return _LEVELS.get((level.kind, "" if level.speed == "s" else level.speed))
    return None


def columns_of(titles: Sequence[str]) -> dict[Key, int]:
    columns: dict[Key, int] = {}
    keys = [key_of(title) for title in titles]
    # These give way: a column of means to the measurements, and a point's number to its name.
    spare = [
        (key == "laeq" and is_total_label(title)) or (key == "point" and "№" in title)
        for title, key in zip(titles, keys, strict=True)
    ]
    taken = {key for key, is_spare in zip(keys, spare, strict=True) if not is_spare}
    for index, (title, key) in enumerate(zip(titles, keys, strict=True)):
        if spare[index] and key in taken:
            continue
        if key in columns and key != NOTE:
            first = titles[columns[key]]
            raise InputError(f"the columns {first[:40]!r} and {title[:40]!r} name the same thing")
        if isinstance(key, float | int) and names.level_in(title).weighting in ("a", "c"):
            raise InputError(f"the column {title[:40]!r} is weighted; bands must be unweighted")
        if key is not None:
            columns[key] = index
    return columns


def is_group_row(titles: Sequence[str]) -> bool:
    return all(map(_is_group_title, titles[:200])) and ("" in titles or len(titles) == 1)


def _is_group_title(title: str) -> bool:
    """Whether it says no more than that there are levels below it."""
    return key_of(title) in (None, "laeq") and not names.level_in(title).kind


def with_second_row(titles: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """The titles, if the row below holds only units, or frequencies under a title that spans them."""
    joined = []
    for title, cell in zip_longest(titles, below, fillvalue=""):
        if isinstance(key_of(cell), float | int) and _is_group_title(title):
            joined.append(cell)
        elif _UNIT.fullmatch(names.words(cell)):
            joined.append(f"{title} {cell}" if key_of(title) == "length" and unit_s(title) is None else title)
        else:
            return None
    return joined if "laeq" in map(key_of, joined) else None


def band_width(titles: Sequence[str], columns: dict[Key, int]) -> BandWidth:
    bands = {key: titles[index] for key, index in columns.items() if not isinstance(key, str)}
    is_third = (
        hz not in OCTAVES_HZ or names.level_in(title).width == BandWidth.THIRD for hz, title in bands.items()
    )
    return BandWidth.THIRD if any(is_third) else BandWidth.OCTAVE


def _plain_number(title: str) -> str:
    """A spreadsheet formats a band's frequency as it does any number: 8.000, or 3.15E+01."""
    if re.fullmatch(r"\d[.,]\d+E\+0\d", title):
        return f"{float(title.replace(',', '.')):g}"
    return re.sub(r"\b(\d\d?)\.(\d[05]0)\b(?! ?[kк])", r"\1\2", title)


def unit_s(title: str) -> int | None:
    """The unit that a column of lengths names, in seconds."""
    return _UNITS_S.get(names.words(title).split()[-1])
