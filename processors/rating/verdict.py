"""The verdict on one day or night, with its reasons. Missing data never reads as compliance."""

from collections.abc import Iterator, Sequence

import msgspec

from processors.language import Language
from processors.rating import comparison, uncertainty
from processors.rating.calendar import PeriodWindow
from processors.rating.context import LeftOut
from processors.rating.method import PeriodLimits, RatingMethod, fingerprint
from processors.rating.reasons import worded
from processors.rating.results import (
    WORST_FIRST,
    Finding,
    Maximum,
    PeriodResult,
    Rating,
    Verdict,
    round_each_for_output,
)
from processors.rating.tally import SumRow, Tally
from processors.summary.histogram import exceeded_levels
from processors.summary.totals import LAMAX_SOURCES, SHORT_READING_MS, Peak, Sum


def judge(
    tally: Tally, site: str, meter: str | None, window: PeriodWindow, method: RatingMethod, closed: bool
) -> PeriodResult:
    limits = method.limits_for(window.kind)
    ms = float(tally.series[SumRow.MS, 0])
    period = PeriodResult(
        site=site,
        meter=meter,
        period=window.kind,
        date=window.date.isoformat(),
        start=method.calendar.text(window.start_ms),
        end=method.calendar.text(window.end_ms),
        start_ms=window.start_ms,
        end_ms=window.end_ms,
        closed=closed,
        seconds=ms / 1000,
        coverage=round(min(ms / window.ms, 1.0), 3),
        intervals=tally.intervals,
        u_b=round_each_for_output(uncertainty.type_b(method.meter_class, method.instrument_error_db))[0],
        limit=limits.laeq,
        lamax_limit=limits.lamax,
        verdict=Verdict.UNDETERMINED,
        reasons=[],
        findings=[],
        left_out_seconds={c.value: tally.left_out_ms[c] / 1000 for c in LeftOut if c in tally.left_out_ms},
        accuracy_grade=method.meter_class,
        night_correction=method.night_correction,
        settings=fingerprint(method),
    )
    verdict = Verdict.UNDETERMINED
    if tally.loudest is None:
        findings = [Finding("nothing_rated" if tally.left_out_ms else "no_data")]
    else:
        ratings = comparison.ratings(tally, window, method)
        maximum = comparison.maximum(tally, tally.loudest, window, method)
        period = _with_levels(period, tally, ratings, maximum)
        checks = list(limit_checks(ratings, maximum, comparison.uncounted_k5(window, method)))
        obstacles = list(_obstacles(period, tally, window, method, compared=bool(checks)))
        over, doubtful, within = ([found for outcome, found in checks if outcome == v] for v in WORST_FIRST)
        if over:
            verdict = Verdict.EXCEEDED
        elif not doubtful and not obstacles:
            verdict = Verdict.COMPLIANT
        findings = [*over, *doubtful, *obstacles, *within, *_remarks(period, tally, limits, method)]
    findings += [
        Finding(f"left_out_{cause}", {"duration": seconds})
        for cause, seconds in period.left_out_seconds.items()
    ]
    if not closed:
        findings.append(Finding("running"))
    reasons = [worded(finding, Language.EN) for finding in findings]
    return msgspec.structs.replace(period, verdict=verdict, findings=findings, reasons=reasons)


def _with_levels(
    period: PeriodResult, tally: Tally, ratings: Sequence[Rating], maximum: Maximum
) -> PeriodResult:
    laeq, totals = ratings[0], tally.totals
    lamax, l10, l50, l90 = round_each_for_output(
        totals.lamax[0], *exceeded_levels(tally.ms_by_bin, [10, 50, 90])
    )
    by_percentile = maximum.source == "la1"
    return msgspec.structs.replace(
        period,
        laeq=laeq.level,
        lamax=maximum.level if by_percentile else lamax,
        lamax_source=maximum.source if by_percentile else LAMAX_SOURCES[totals.lamax_source[0]],
        l10=l10,
        l50=l50,
        l90=l90,
        k1=laeq.k1,
        k2=laeq.k2,
        k3=laeq.k3,
        k4=laeq.k4,
        k5=laeq.k5,
        rating=laeq.rating,
        u_a=laeq.u_a,
        uncertainty=laeq.uncertainty,
        upper=laeq.upper,
        compared=laeq.compared,
        at_least=laeq.at_least,
        maximum=maximum,
        octaves=list(ratings[1:]),
        steady_intervals=tally.counts.steady,
        impulsive_intervals=tally.counts.impulsive,
        tonal_intervals=tally.counts.tonal,
        total_noise_intervals=int(tally.series[SumRow.TOTAL_NOISE_COUNT, 0]),
        tones_hz=sorted(tally.tones_hz),
        lower_bound=bool(totals.sums[0, Sum.OVERLOAD_MS]),
        stuck=tally.unchanged.was_stuck,
    )


def limit_checks(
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


def _obstacles(
    period: PeriodResult, tally: Tally, window: PeriodWindow, method: RatingMethod, compared: bool
) -> Iterator[Finding]:
    """What rules out `compliant`, however low the levels are."""
    if not compared and period.limit is None:
        yield Finding("no_limits")
    if not comparison.is_covered(tally, window, method):
        share = int(period.seconds * 1e6 / window.ms) / 10  # Rounded down, so it never reads as enough.
        yield Finding("low_coverage", {"percent": share, "needed": round(method.min_coverage * 100, 1)})
    if period.intervals < uncertainty.MIN_INTERVALS:
        yield Finding("few_intervals", {"count": period.intervals})
    if period.stuck:
        yield Finding("stuck", {"duration": tally.unchanged.longest_ms / 1000})
    if period.lower_bound:
        yield Finding("overload", {"duration": float(tally.totals.sums[0, Sum.OVERLOAD_MS]) / 1000})


def _remarks(
    period: PeriodResult, tally: Tally, limits: PeriodLimits, method: RatingMethod
) -> Iterator[Finding]:
    """What a reader should know about how the figures came about."""
    counts, totals = tally.counts, tally.totals
    if period.total_noise_intervals:
        yield Finding("total_noise", {"count": period.total_noise_intervals, "of": period.intervals})
    if counts.impulsive:
        yield Finding("impulsive", {"count": counts.impulsive, "of": period.intervals})
    if counts.tonal:
        yield Finding("tonal", {"count": counts.tonal, "of": period.intervals, "tones": period.tones_hz})
    if period.k5:
        yield Finding(f"night_{method.night_correction}")
    for source in sorted(tally.backgrounds, key=str):
        yield Finding(f"background_{source or 'unknown'}")
    if counts.impulsive_unknown or counts.tonal_unknown:
        untested = ["impulses"] * bool(counts.impulsive_unknown) + ["tones"] * bool(counts.tonal_unknown)
        yield Finding(f"untested_{'_'.join(untested)}")
    if limits.octaves and not period.octaves and (counts.steady or counts.steady_unknown):
        yield Finding("octaves_unchecked")
    if period.maximum and period.maximum.source != "lasmax":
        long_readings = (
            period.maximum.source == "laeq" and totals.peaks[0, Peak.READING_MS] > SHORT_READING_MS
        )
        yield Finding("maximum_from_long_laeq" if long_readings else f"maximum_from_{period.maximum.source}")
    if totals.sums[0, Sum.FROM_BANDS_MS]:
        yield Finding("laeq_from_bands")
