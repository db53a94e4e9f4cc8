"""From the comparisons with the limits to a verdict and its findings, for monitoring and for surveys.

The first finding says what decided.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from processors.rating.calendar import PeriodKind
from processors.rating.comparison import held_against_limit, proving_margin, uncounted_k5
from processors.rating.maxima import Unproven
from processors.rating.method import RatingMethod
from processors.rating.results import WORST_FIRST, Finding, Maximum, Rating, Verdict

_BY_UNCERTAINTY = ("over_by_uncertainty", "silence_by_uncertainty", "maximum_by_uncertainty")


def decide(
    ratings: Sequence[Rating],
    maximum: Maximum | None,
    kind: PeriodKind,
    method: RatingMethod,
    obstacles: Iterable[Finding],
    silent: Sequence[str],
) -> tuple[Verdict, list[Finding]]:
    """The verdict, and its findings with the worst first.

    One proven exceedance decides. An obstacle rules out `compliant`, however low the levels are.
    `silent` names the kinds of time that counted as silence towards an exceedance.
    """
    laeq, *octaves = ratings
    checks: dict[Verdict, list[list[Finding]]] = {verdict: [] for verdict in WORST_FIRST}
    checks[Verdict.UNDETERMINED] = [[obstacle] for obstacle in obstacles]
    if laeq.verdict and (findings := list(_level_findings([laeq], kind, method, silent))):
        checks[laeq.verdict].append(findings)
    if maximum and maximum.verdict:
        checks[maximum.verdict].append(list(_maximum_findings(maximum)))
    for verdict in (Verdict.EXCEEDED, Verdict.UNDETERMINED):
        if alike := [octave for octave in octaves if octave.verdict == verdict]:
            checks[verdict].append(list(_level_findings(alike, kind, method, silent)))
    if octaves and all(octave.verdict == Verdict.COMPLIANT for octave in octaves):
        checks[Verdict.COMPLIANT].append([Finding("octaves_within")])
    if not any(result and result.verdict for result in (*ratings, maximum)):
        checks[Verdict.UNDETERMINED].insert(0, [Finding("no_limits")])
    # An exceedance that needs no uncertainty leads.
    checks[Verdict.EXCEEDED].sort(key=lambda findings: findings[-1].code in _BY_UNCERTAINTY)
    verdict = next(verdict for verdict in WORST_FIRST if checks[verdict])
    return verdict, list(chain.from_iterable(chain.from_iterable(checks.values())))


def character_remarks(
    count: int, total_noise: int, self_noise: int, impulsive: int, tonal: int, tones_hz: list[float]
) -> Iterator[Finding]:
    """How many of the `count` intervals, or measurements, were of each kind."""
    for code, number in (("total_noise", total_noise), ("noise_floor", self_noise), ("impulsive", impulsive)):
        if number:
            yield Finding(code, {"count": number, "of": count})
    if tonal:
        yield Finding("tonal", {"count": tonal, "of": count, "tones": tones_hz})


def limit_remarks(method: RatingMethod) -> Iterator[Finding]:
    """Where the site departs from its limits as they are written."""
    if method.maximum == "none":
        yield Finding("maximum_not_judged")
    if method.limit_offset_db:
        yield Finding("limit_offset", {"offset": method.limit_offset_db, "why": method.limit_offset_reason})


def _level_findings(
    ratings: Sequence[Rating], kind: PeriodKind, method: RatingMethod, silent: Sequence[str]
) -> Iterator[Finding]:
    """On LAeq, or on the octaves that have one verdict. Of several, the one furthest over speaks for all."""
    rating = max(ratings, key=lambda each: (each.at_least or each.rating) - (each.limit or 0))
    limit, value = rating.limit or 0, held_against_limit(rating, method.night_correction)
    values: dict[str, Any] = {"band": rating.band_hz, "value": value, "limit": limit}
    lead = values | {"bands": [each.band_hz for each in ratings]} if len(ratings) > 1 else values
    bare = round(rating.rating - uncounted_k5(kind, method), 2)
    margin = proving_margin(math.nan if rating.uncertainty is None else rating.uncertainty, method)
    if rating.u_a_formula is None and "unmeasured" not in silent and rating.band_hz:
        silent = [*silent, "unsteady"]
    if rating.verdict == Verdict.EXCEEDED and rating.at_least is not None:
        yield Finding("over_bare" if rating.uncertainty is None else "over", lead)
        if silent and rating.at_least < value:
            yield Finding("over_in_silence", values | {"value": rating.at_least, "silent": list(silent)})
        if bare <= limit:
            yield Finding("over_by_uncertainty", values | {"value": bare})
        elif (certain := round(rating.at_least - margin, 2)) <= limit:
            yield Finding("silence_by_uncertainty", values | {"value": certain})
    elif rating.verdict == Verdict.UNDETERMINED:
        if silent and round(bare + margin, 2) > limit:
            yield Finding("over_unproven", lead | {"silent": list(silent)})
        else:
            yield Finding("over_by_sampling", lead)
    elif rating.compared is not None:
        yield Finding("within", values)


def _maximum_findings(maximum: Maximum) -> Iterator[Finding]:
    values = {"value": maximum.compared, "limit": maximum.limit, "time": maximum.interval_start}
    if maximum.source == "la1":
        values["source"] = maximum.source
    if maximum.verdict == Verdict.EXCEEDED:
        yield Finding("maximum_exceeded", values)
        if (certain := round(maximum.compared - maximum.uncertainty, 2)) <= (maximum.limit or 0):
            yield Finding("maximum_by_uncertainty", {"value": certain, "limit": maximum.limit})
    elif maximum.unproven in (None, Unproven.UNMEASURED) and (maximum.bound or 0) > maximum.compared:
        code = "maximum_unmeasured" if maximum.unproven else "maximum_bounded"
        yield Finding(code, {"value": maximum.bound, "limit": maximum.limit})
    elif maximum.unproven in (None, Unproven.CROSSES_EDGE):
        yield Finding(f"maximum_{maximum.verdict}", values)
    else:
        yield Finding(f"maximum_{maximum.unproven}", values)
