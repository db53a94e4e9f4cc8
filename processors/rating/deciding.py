"""What decided a stored verdict, for the tables and alerts that have room for one figure."""

from collections.abc import Sequence
from typing import NamedTuple

from processors.rating.results import Finding
from processors.rating.trust import Doubt

_WITHOUT_LEVEL = {
    **dict.fromkeys(("no_data", "nothing_rated", "low_coverage", "few_intervals"), "coverage"),
    **dict.fromkeys((*Doubt, "overload", "calibration_drift", "conflict"), "meter"),
    "no_limits": "no_limits",
    "maximum_missing": "lamax",
    "character_missing": "octave",
    "octaves_within": "octave",
}


class Deciding(NamedTuple):
    """The comparison that decided, or what stood in the way of one."""

    by: str  # "laeq", "lamax" or "octave"; or "coverage", "meter" or "no_limits".
    band_hz: float | None = None
    compared: float | None = None
    limit: float | None = None


def deciding(findings: Sequence[Finding]) -> Deciding:
    """From the findings of a period, or of a survey's point."""
    code, values = findings[0].code, findings[0].values
    if "limit" not in values:
        return Deciding(_WITHOUT_LEVEL.get(code, "laeq"))
    if "band" not in values:
        return Deciding("lamax", None, values["value"], values["limit"])
    return Deciding("octave" if values["band"] else "laeq", values["band"], values["value"], values["limit"])
