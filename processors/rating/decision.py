"""From the comparisons with the limits to a verdict and its findings, for monitoring and for surveys."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from processors.rating.results import WORST_FIRST, Finding, Maximum, Rating, Verdict


def decide(
    ratings: Sequence[Rating], maximum: Maximum | None, uncounted_k5: float, obstacles: Iterable[Finding]
) -> tuple[Verdict, list[Finding]]:
    """The verdict, and its findings with the worst first.

    One proven exceedance decides. An obstacle rules out `compliant`, however low the levels are.
    """
    findings: dict[Verdict, list[Finding]] = {verdict: [] for verdict in WORST_FIRST}
    for outcome, finding in _limit_checks(ratings, maximum, uncounted_k5):
        findings[outcome].append(finding)
    if ratings[0].limit is None and not any(findings.values()):
        findings[Verdict.UNDETERMINED].append(Finding("no_limits"))
    findings[Verdict.UNDETERMINED] += obstacles
    verdict = next((verdict for verdict in WORST_FIRST if findings[verdict]), Verdict.COMPLIANT)
    return verdict, list(chain.from_iterable(findings.values()))


def character_remarks(
    count: int, total_noise: int, impulsive: int, tonal: int, tones_hz: list[float]
) -> Iterator[Finding]:
    """How many of the `count` intervals, or measurements, were of each kind."""
    if total_noise:
        yield Finding("total_noise", {"count": total_noise, "of": count})
    if impulsive:
        yield Finding("impulsive", {"count": impulsive, "of": count})
    if tonal:
        yield Finding("tonal", {"count": tonal, "of": count, "tones": tones_hz})


def _limit_checks(
    ratings: Sequence[Rating], maximum: Maximum | None, k5: float
) -> Iterator[tuple[Verdict, Finding]]:
    """What each comparison with a limit came to."""
    for rating in ratings:
        if rating.verdict is None or rating.limit is None:
            continue
        bare = round(rating.rating - k5, 2)
        value = bare if rating.compared is None else rating.compared
        values = {"band": rating.band_hz, "value": value, "limit": rating.limit}
        if rating.verdict == Verdict.EXCEEDED and rating.at_least is not None:
            yield rating.verdict, Finding("over" if rating.uncertainty is not None else "over_bare", values)
            if rating.at_least < value:
                yield rating.verdict, Finding("over_in_silence", {**values, "value": rating.at_least})
            certain = round(rating.at_least - (rating.uncertainty or 0), 2)
            if bare <= rating.limit:
                yield rating.verdict, Finding("over_by_uncertainty", {**values, "value": bare})
            elif certain <= rating.limit:
                yield rating.verdict, Finding("silence_by_uncertainty", {**values, "value": certain})
        elif rating.verdict == Verdict.UNDETERMINED:
            yield rating.verdict, Finding("over_unproven", values)
        elif rating.band_hz is None and rating.compared is not None:
            yield rating.verdict, Finding("within", values)
    if ratings[1:] and all(octave.verdict == Verdict.COMPLIANT for octave in ratings[1:]):
        yield Verdict.COMPLIANT, Finding("octaves_within")
    if maximum and maximum.verdict is not None and maximum.limit is not None:
        values = {"value": maximum.compared, "limit": maximum.limit}
        yield (
            maximum.verdict,
            Finding(f"maximum_{maximum.verdict}", {**values, "time": maximum.interval_start}),
        )
        certain = round(maximum.compared - maximum.uncertainty, 2)
        if maximum.verdict == Verdict.EXCEEDED and certain <= maximum.limit:
            yield maximum.verdict, Finding("maximum_by_uncertainty", {**values, "value": certain})
