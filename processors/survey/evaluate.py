"""From a survey's measurements to its verdicts (GOST 23337-2014, clauses 8 and 9).

Measurements count alike whatever their length, as formula (5) has it.
"""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from msgspec.structs import replace

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import level_mean
from processors.arrays import Floats
from processors.errors import InputError
from processors.language import Language, Text
from processors.rating import comparison, corrections, uncertainty
from processors.rating.calendar import PeriodKind
from processors.rating.character import STEADY_RANGE_DB
from processors.rating.decision import character_remarks, decide, limit_remarks
from processors.rating.maxima import MaximumTerms, masked_by
from processors.rating.method import PeriodLimits, RatingMethod
from processors.rating.reasons import PERIOD_NAMES
from processors.rating.results import SEVERITY, Finding, Maximum, Verdict, round_for_output
from processors.rating.sums import SumRow, sum_terms
from processors.rating.trust import calibration_error, is_off, lowest_heard_db
from processors.survey.reasons import survey_reason
from processors.survey.results import Measurement, PeriodVerdict, Point, Role, Survey

_NO_OCTAVES = (None,) * len(RATED_OCTAVES_HZ)


def rate_survey(
    measurements: Sequence[Measurement], method: RatingMethod, day_and_night: bool = False
) -> Survey:
    """With `day_and_night`, a point measured only by day is rated for the night as well (7.14)."""
    method = replace(method, type_a="literal")  # A survey is the sample that formula (6) is meant for.
    grouped: dict[PeriodKind, dict[str, list[Measurement]]] = {kind: {} for kind in PeriodKind}
    for measurement in measurements:
        if measurement.role == Role.SOURCE and measurement.period:
            grouped[measurement.period].setdefault(measurement.point, []).append(
                _with_character(measurement, method)
            )
    if not any(grouped.values()):
        raise InputError("there is no measurement of the source")
    if day_and_night:
        grouped[PeriodKind.NIGHT] = grouped[PeriodKind.DAY] | grouped[PeriodKind.NIGHT]
    checks = [measurement for measurement in measurements if measurement.role == Role.CALIBRATION]
    backgrounds = [measurement for measurement in measurements if measurement.role == Role.BACKGROUND]
    errors_db = [calibration_error(check.laeq, method.calibrator_db) for check in checks]
    points, verdicts = [], []
    for kind, by_point in grouped.items():
        rated = [_rate_point(series, backgrounds, kind, method, errors_db) for series in by_point.values()]
        if rated:
            worst = max(rated, key=lambda p: (SEVERITY[p.verdict], p.laeq.upper or p.laeq.rating))
            verdicts.append(PeriodVerdict(kind, worst.verdict, worst.point))
        points += rated
    sources = [
        measurement for by_point in grouped.values() for series in by_point.values() for measurement in series
    ]
    warnings = [
        Text("the background of point {point!r} ({period}) goes with no measurement").bind(
            point=measurement.point,
            period=(PERIOD_NAMES[measurement.period] if measurement.period else Text("any period")).bind(),
        )
        for measurement in backgrounds
        if not any(_serves(measurement, source) for source in sources)
    ]
    return Survey(
        verdicts=verdicts,
        points=points,
        calibrations=checks,
        accuracy_grade=method.meter_class,
        settings=method,
        warnings=list(dict.fromkeys(warnings)),
    )


def _with_character(measurement: Measurement, method: RatingMethod) -> Measurement:
    """The table's word on steadiness stands, and so does its "yes" to impulses or tones.

    Its "no" gives way to a "yes" from the site or, where the site says nothing of impulses, from their test.
    """
    steady, impulsive = measurement.steady, method.impulsive
    if steady is None and measurement.lamax is not None:
        # Without a minimum, a maximum far over the mean still shows that the level varied.
        spread_db = round(measurement.lamax - (measurement.lamin or measurement.laeq), 6)
        if spread_db > STEADY_RANGE_DB:
            steady = False
        elif measurement.lamin:
            steady = True
    if impulsive is None and measurement.lamax is not None and measurement.laimax is not None:
        impulsive = round(measurement.laimax - measurement.lamax, 6) >= method.impulse_max_db
    return replace(
        measurement,
        steady=steady,
        impulsive=measurement.impulsive or impulsive,
        tonal=measurement.tonal or (measurement.tonal if method.tonal is None else method.tonal),
    )


def _rate_point(
    series: list[Measurement],
    backgrounds: Sequence[Measurement],
    kind: PeriodKind,
    method: RatingMethod,
    calibration_errors_db: Sequence[float],
) -> Point:
    levels = _quantities(series)
    background, background_source = _background(series, backgrounds, method)
    by_energy = method.background.correction == "energy"
    k1, total_noise = corrections.background_correction(levels, background, by_energy)
    k2 = corrections.room_correction(method.room)
    k3, k4 = corrections.source_corrections(
        method, np.array([bool(measurement.impulsive or measurement.tonal) for measurement in series])
    )
    steps_db = (levels, k1, k2, k3[:, None], k4[:, None], corrections.time_correction(kind))
    steady = np.array([bool(measurement.steady) for measurement in series])
    sums = sum_terms(steps_db, total_noise, steady, 1.0, method).sum(axis=1)
    ratings = comparison.rate_levels(sums, kind, method)
    maximum = _maximum(series, background[:, 0], float(k2[0]), k3, k4, kind, method)

    self_noise = int(sums[SumRow.SELF_NOISE_COUNT, 0])
    if findings := list(_voiding_findings(series, calibration_errors_db, method)):
        verdict, (ratings, maximum) = Verdict.UNDETERMINED, comparison.voided(ratings, maximum)
    else:
        silent = list(compress(("total_noise", "noise_floor"), (total_noise.any(), self_noise)))
        obstacles = _obstacles(series, method.limits_for(kind))
        verdict, findings = decide(ratings, maximum, kind, method, obstacles, silent)
    findings += limit_remarks(method)
    findings += _remarks(series, int(total_noise[:, 0].sum()), self_noise, kind, method)
    findings.append(Finding(f"background_{background_source}"))
    if (
        method.limits_for(kind).octaves
        and not ratings[1:]
        and any(measurement.steady is not False for measurement in series)
    ):
        findings.append(Finding("octaves_unchecked"))
    return Point(
        point=series[0].point,
        period=kind,
        measurements=series,
        background=round_for_output(level_mean(background, axis=0)),
        laeq=ratings[0],
        maximum=maximum,
        octaves=ratings[1:],
        u_b=round_for_output(uncertainty.type_b(method)),
        verdict=verdict,
        findings=findings,
        reasons=[survey_reason(finding, Language.EN) for finding in findings],
    )


def _quantities(measurements: Sequence[Measurement]) -> Floats:
    return np.array(
        [[measurement.laeq, *(measurement.octaves or _NO_OCTAVES)] for measurement in measurements],
        dtype=np.float64,
    )


def _serves(background: Measurement, source: Measurement) -> bool:
    return background.point == source.point and background.period in (None, source.period)


def _background(
    series: Sequence[Measurement], backgrounds: Sequence[Measurement], method: RatingMethod
) -> tuple[Floats, str]:
    """Each measurement's own; else the mean of the point's (7.8); else the one declared for the site."""
    levels = np.full((len(series), corrections.QUANTITIES), np.nan)
    measured = [measurement for measurement in backgrounds if _serves(measurement, series[0])]
    beside = np.array([measurement.background for measurement in series], dtype=np.float64)
    is_beside, declared = ~np.isnan(beside), method.background
    if measured:
        levels[:] = level_mean(_quantities(measured), axis=0)
    elif is_beside.any():
        levels[:, 0] = level_mean(beside)
    elif series[0].period == PeriodKind.DAY:
        levels[:] = np.array([declared.day, *(declared.day_octaves or _NO_OCTAVES)], dtype=np.float64)
    else:
        levels[:] = np.array([declared.night, *(declared.night_octaves or _NO_OCTAVES)], dtype=np.float64)
    levels[is_beside, 0] = beside[is_beside]
    if measured or is_beside.any():
        return levels, "measured"
    return levels, "unknown" if np.isnan(levels).all() else "declared"


def _maximum(
    series: Sequence[Measurement],
    background: Floats,
    k2: float,
    k3: Floats,
    k4: Floats,
    kind: PeriodKind,
    method: RatingMethod,
) -> Maximum | None:
    """The loudest measurement that proves an exceedance; if none does, the loudest."""
    maxima = []
    for measurement, background_db, own_k3, own_k4 in zip(
        series, background.tolist(), k3.tolist(), k4.tolist(), strict=True
    ):
        if measurement.lamax is not None:
            unproven = masked_by(measurement.lamax, background_db, method)
            terms = MaximumTerms(measurement.lamax, "lasmax", k2, own_k3, own_k4, unproven=unproven)
            maxima.append(comparison.rate_maximum(terms, measurement.time or "", kind, method))
    return max(maxima, key=lambda each: (each.verdict == Verdict.EXCEEDED, each.compared), default=None)


def _voiding_findings(
    series: Sequence[Measurement], calibration_errors_db: Sequence[float], method: RatingMethod
) -> Iterator[Finding]:
    if calibration_errors_db:
        drift_db, error_db = np.ptp(calibration_errors_db), max(map(abs, calibration_errors_db))
        if is_off(drift_db):
            yield Finding("calibration_drift", {"drift": round(float(drift_db), 2)})
        elif is_off(error_db):
            yield Finding("miscalibrated", {"error": round(error_db, 2)})
    if (lowest_db := min(measurement.laeq for measurement in series)) < lowest_heard_db(method):
        yield Finding("deaf", {"value": lowest_db})
    if len(series) < uncertainty.MIN_INTERVALS:
        yield Finding("few_intervals", {"count": len(series)})


def _obstacles(series: Sequence[Measurement], limits: PeriodLimits) -> Iterator[Finding]:
    if limits.lamax is not None and any(
        not measurement.steady and measurement.lamax is None for measurement in series
    ):
        yield Finding("maximum_missing")
    if limits.octaves and any(measurement.steady is None and measurement.octaves for measurement in series):
        yield Finding("character_missing")


def _remarks(
    series: Sequence[Measurement], total_noise: int, self_noise: int, kind: PeriodKind, method: RatingMethod
) -> Iterator[Finding]:
    impulsive, tonal = (
        sum(bool(measurement.impulsive) for measurement in series),
        sum(bool(measurement.tonal) for measurement in series),
    )
    tones_hz = sorted({hz for measurement in series for hz in measurement.tones_hz})
    yield from character_remarks(len(series), total_noise, self_noise, impulsive, tonal, tones_hz)
    if series[0].period != kind:
        yield Finding("night_from_day")
    if kind == PeriodKind.NIGHT:
        yield Finding(f"night_{method.night_correction}")
