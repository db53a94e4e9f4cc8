"""One rated quantity as printed figures, from its measurements down to its verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import asdict

from connectors.reports.protocol.labels import quantity_text
from processors.language import Language, Text, number
from processors.rating.comparison import held_against_limit
from processors.rating.corrections import uncounted_part
from processors.rating.results import Maximum, Rating, Verdict

_CLOSE_CALL = Text(
    "{quantity}: the rounded terms add up to {total} dB, and the unrounded ones to {compared} dB, which "
    "decides."
)


class Column(NamedTuple):
    """LAeq, the maximum or an octave."""

    name: str
    measured: list[float | None]
    figures: dict[str, float | None]  # The fields of its result, and a few that follow from them.
    verdict: Verdict | None = None

    @property
    def proves_less(self) -> bool:
        """Whether it is over its limit, and less than all of it is proven."""
        return bool(self.figures.get("excess")) and self.figures["at_least"] != self.figures["compared"]

    @property
    def comparisons(self) -> list[tuple[float | None, float | None]]:
        limit = self.figures.get("limit")
        return [(self.figures.get(name), limit) for name in ("compared", "at_least", "bound")]


def rating_column(
    rating: Rating, night_correction: str, language: Language, measured: Sequence[float | None] = ()
) -> Column:
    figures = asdict(rating)
    figures["mean"] = rating.level
    compared = figures["compared"] = held_against_limit(rating, night_correction)
    is_over = rating.limit is not None and compared > rating.limit
    figures["excess"] = round(compared - (rating.limit or 0), 2) if is_over else None
    figures["at_least"] = rating.at_least if is_over else None
    figures["uncounted"] = uncounted_part(rating.k5, night_correction)
    return Column(quantity_text(rating.band_hz, language), list(measured), figures, rating.verdict)


def maximum_column(maximum: Maximum | None, measured: Sequence[float | None] = ()) -> Column:
    if maximum is None:
        return Column("LAmax", list(measured), {})
    figures = asdict(maximum)
    figures["rating"] = round(maximum.compared - maximum.uncertainty, 2)
    figures["highest"] = maximum.level
    figures["upper"] = maximum.compared
    if maximum.limit is not None and maximum.compared > maximum.limit:
        figures["excess"] = round(maximum.compared - maximum.limit, 2)
        figures["at_least"] = maximum.compared if maximum.verdict == Verdict.EXCEEDED else None
    if maximum.limit is None or figures.get("excess") or (maximum.bound or 0) <= maximum.compared:
        figures["bound"] = None  # It has no part in the verdict.
    return Column("LA1" if maximum.source == "la1" else "LAmax", list(measured), figures, maximum.verdict)


def counted_corrections(column: Column) -> float | None:
    """The sum of the corrections that reach the comparison."""
    figures = column.figures
    total = sum(figures.get(f"k{index}") or 0 for index in range(1, 6)) - (figures.get("uncounted") or 0)
    return round(total, 2) if figures else None


def close_call(column: Column, language: Language) -> str:
    """A remark when the printed terms add up to the other side of the limit."""
    figures = column.figures
    compared, limit = figures.get("compared"), figures.get("limit")
    if compared is None or limit is None:
        return ""
    margin = figures["uncertainty"] or 0
    totals = (
        round((figures["level"] or 0) + (counted_corrections(column) or 0) + margin, 2),
        round((figures["rating"] or 0) - (figures.get("uncounted") or 0) + margin, 2),
    )
    for total in totals:
        if (total > limit) != (compared > limit):
            shown = {"total": number(total, language, 2), "compared": number(compared, language, 2)}
            return _CLOSE_CALL(language, quantity=column.name, **shown)
    return ""
