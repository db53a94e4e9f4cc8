"""A monitored day or night, from its tally to its result. Missing data never reads as compliance."""

from collections.abc import Iterator, Sequence

import msgspec

from processors.language import Language
from processors.rating import comparison, uncertainty
from processors.rating.calendar import PeriodWindow
from processors.rating.context import LeftOut
from processors.rating.decision import character_remarks, decide
from processors.rating.method import PeriodLimits, RatingMethod, fingerprint
from processors.rating.reasons import worded
from processors.rating.results import Finding, Maximum, PeriodResult, Rating, Verdict, round_each_for_output
from processors.rating.tally import SumRow, Tally
from processors.summary.histogram import exceeded_levels
from processors.summary.totals import LAMAX_SOURCES, SHORT_READING_MS, Peak, Sum


def judge(
    tally: Tally, site: str, meter: str | None, window: PeriodWindow, method: RatingMethod, closed: bool
) -> PeriodResult:
    limits = method.limits_for(window.kind)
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
        seconds=tally.ms / 1000,
        coverage=round(min(tally.ms / window.ms, 1.0), 3),
        intervals=tally.intervals,
        u_b=round_each_for_output(uncertainty.type_b(method))[0],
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
        ratings = comparison.rate_levels(tally.sums, window.kind, method, window.ms)
        maximum = comparison.period_maximum(tally, tally.loudest, window, method)
        period = _with_levels(period, tally, ratings, maximum)
        uncounted_k5 = comparison.uncounted_k5(window.kind, method)
        verdict, findings = decide(ratings, maximum, uncounted_k5, _obstacles(period, tally, window, method))
        findings += _remarks(period, tally, limits, method)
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
        total_noise_intervals=int(tally.sums[SumRow.TOTAL_NOISE_COUNT, 0]),
        tones_hz=sorted(tally.tones_hz),
        lower_bound=bool(totals.sums[0, Sum.OVERLOAD_MS]),
        stuck=tally.unchanged.was_stuck,
    )


def _obstacles(
    period: PeriodResult, tally: Tally, window: PeriodWindow, method: RatingMethod
) -> Iterator[Finding]:
    """What rules out `compliant`, however low the levels are."""
    if not comparison.is_covered(tally.ms, window.ms, method):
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
    yield from character_remarks(
        period.intervals, period.total_noise_intervals, counts.impulsive, counts.tonal, period.tones_hz
    )
    if period.k5:
        yield Finding(f"night_{method.night_correction}")
    for source in sorted(tally.backgrounds, key=str):
        yield Finding(f"background_{source or 'unknown'}")
    if counts.impulsive_unknown:
        yield Finding("untested_impulses_tones" if counts.tonal_unknown else "untested_impulses")
    elif counts.tonal_unknown:
        yield Finding("untested_tones")
    if limits.octaves and not period.octaves and (counts.steady or counts.steady_unknown):
        yield Finding("octaves_unchecked")
    if period.maximum and period.maximum.source != "lasmax":
        long_readings = (
            period.maximum.source == "laeq" and totals.peaks[0, Peak.READING_MS] > SHORT_READING_MS
        )
        yield Finding("maximum_from_long_laeq" if long_readings else f"maximum_from_{period.maximum.source}")
    if totals.sums[0, Sum.FROM_BANDS_MS]:
        yield Finding("laeq_from_bands")
