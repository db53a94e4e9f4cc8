"""What decided a verdict, and why a meter is in doubt, in the few letters that a table's cell has."""

from collections.abc import Sequence
from typing import NamedTuple

from processors.language import ContextText, Language, Text, decimals_beside, number
from processors.rating.deciding import deciding
from processors.rating.results import Finding
from processors.rating.trust import Doubt

DOUBT_NAMES: dict[str, Text] = {
    Doubt.STUCK: Text("stuck"),
    Doubt.DEAF: Text("deaf"),
    Doubt.MISCALIBRATED: Text("miscalibrated"),
}
_WITHOUT_LEVEL = {
    "coverage": Text("coverage"),
    "meter": ContextText("meter", context="what decided a verdict"),
    "no_limits": Text("no limit"),
    "octave": ContextText("octaves", context="what decided a verdict"),
}
_QUANTITIES = {"laeq": "LAeq", "lamax": "LAmax"}
_WITH_BOUND = ("maximum_unmeasured", "maximum_bounded")


class DecidingText(NamedTuple):
    by: str  # As in `Deciding`.
    name: str
    compared: str | None  # None where no level decided.
    limit: str | None


def deciding_text(findings: Sequence[Finding], language: Language) -> DecidingText:
    """A maximum that was not measured shows as the most that it can be."""
    by, band_hz, compared, limit = deciding(findings)
    if band_hz:
        name = Text("{n}\u00a0Hz")(language, n=number(band_hz, language, None))
    else:
        name = _QUANTITIES.get(by) or _WITHOUT_LEVEL[by](language)
    if compared is None:
        return DecidingText(by, name, None, None)
    level = number(compared, language, decimals_beside(compared, limit))
    sign = "≤" if findings[0].code in _WITH_BOUND else ""
    return DecidingText(by, name, sign + level, number(limit, language, None))
