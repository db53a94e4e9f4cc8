"""From a survey's measurements to its verdicts (GOST 23337-2014, clauses 8 and 9).

Measurements count alike whatever their length, as formula (5) has it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import level_mean, round_noise, to_energy, to_level
from processors.arrays import Floats, Mask
from processors.errors import InputError
from processors.language import Language, Text
from processors.rating import corrections, uncertainty
from processors.rating.calendar import PeriodKind
from processors.rating.character import STEADY_RANGE_DB
from processors.rating.comparison import rating_verdict
from processors.rating.context import MAX_DRIFT_DB
from processors.rating.method import RatingMethod
from processors.rating.reasons import PERIOD_NAMES
from processors.rating.results import (
    SEVERITY,
    WORST_FIRST,
    Finding,
    Maximum,
    Rating,
    Verdict,
    round_for_output,
)
from processors.rating.verdict import limit_checks
from processors.survey.reasons import survey_reason
from processors.survey.results import Measurement, PeriodVerdict, Point, Role, Survey

_NO_OCTAVES = (None,) * len(RATED_OCTAVES_HZ)


def rate_survey(
    measurements: Sequence[Measurement], method: RatingMethod, day_and_night: bool = False
) -> Survey:
    """With `day_and_night`, a point measured only by day is rated for the night as well (7.14)."""
    series: dict[PeriodKind, dict[str, list[Measurement]]] = {kind: {} for kind in PeriodKind}
    for found in measurements:
        if found.role == Role.SOURCE and found.period:
            series[found.period].setdefault(found.point, []).append(_with_character(found, method))
    if not any(series.values()):
        raise InputError("there is no measurement of the source")
    if day_and_night:
        series[PeriodKind.NIGHT] = series[PeriodKind.DAY] | series[PeriodKind.NIGHT]
    checks = [found for found in measurements if found.role == Role.CALIBRATION]
    backgrounds = [found for found in measurements if found.role == Role.BACKGROUND]
    drift_db = round(float(np.ptp([check.laeq for check in checks])), 2) if checks else 0.0
    points, verdicts = [], []
    for kind, by_point in series.items():
        rated = [_rate_point(own, backgrounds, kind, method, drift_db) for own in by_point.values()]
        if rated:
            worst = max(rated, key=lambda p: (SEVERITY[p.verdict], p.laeq.upper or p.laeq.rating))
            verdicts.append(PeriodVerdict(kind, worst.verdict, worst.point))
        points += rated
    sources = [found for by_point in series.values() for own in by_point.values() for found in own]
    warnings = [
        Text("the background of point {point!r} ({period}) goes with no measurement").bind(
            point=found.point,
            period=(PERIOD_NAMES[found.period] if found.period else Text("any period")).bind(),
        )
        for found in backgrounds
        if not any(_serves(found, source) for source in sources)
    ]
    return Survey(
        verdicts=verdicts,
        points=points,
        calibrations=checks,
        accuracy_grade=method.meter_class,
        settings=method,
        warnings=list(dict.fromkeys(warnings)),
    )


def _with_character(found: Measurement, method: RatingMethod) -> Measurement:
    """What the table declares stands. Otherwise the site's declaration does, and then the levels' test."""
    steady, impulsive = found.steady, method.impulsive
    if steady is None and found.lamax is not None:
        # Without a minimum, a maximum far over the mean still shows that the level varied.
        spread_db = round(found.lamax - (found.lamin or found.laeq), 6)
        steady = False if spread_db > STEADY_RANGE_DB else True if found.lamin else None
    if impulsive is None and found.lamax is not None and found.laimax is not None:
        impulsive = round(found.laimax - found.lamax, 6) >= method.impulse_max_db
    return replace(
        found,
        steady=steady,
        impulsive=found.impulsive or impulsive,
        tonal=found.tonal or (found.tonal if method.tonal is None else method.tonal),
    )


def _rate_point(
    own: list[Measurement],
    backgrounds: Sequence[Measurement],
    kind: PeriodKind,
    method: RatingMethod,
    drift_db: float,
) -> Point:
    levels = _quantities(own)
    levels[[not found.steady for found in own], 1:] = np.nan  # Octaves are rated for steady noise (4.3).
    background, source = _background(own, backgrounds, method)
    k1, total_noise = corrections.background_correction(
        levels, background, method.background.correction == "energy"
    )
    k2 = corrections.room_correction(method.room)
    k3, k4 = corrections.source_corrections(method, np.array([bool(m.impulsive or m.tonal) for m in own]))
    k5 = corrections.time_correction(kind)
    uncounted = corrections.uncounted_part(k5, method.night_correction)
    u_b = uncertainty.type_b(method.meter_class, method.instrument_error_db)
    stages = np.cumsum(np.broadcast_arrays(levels, k1, k2, k3[:, None], k4[:, None], k5), axis=0)
    ratings = _ratings(stages, total_noise, u_b, uncounted, kind, method)
    maximum = _maximum(own, float(k2[0]), k3, k4, u_b, method.limits_for(kind).lamax)

    voids = [Finding("calibration_drift", {"drift": drift_db})] * (drift_db > MAX_DRIFT_DB)
    voids += [Finding("few_intervals", {"count": len(own)})] * (len(own) < uncertainty.MIN_INTERVALS)
    if voids:  # The figures are shown, and prove nothing either way.
        ratings = [replace(r, verdict=r.verdict and Verdict.UNDETERMINED) for r in ratings]
        maximum = maximum and replace(maximum, verdict=maximum.verdict and Verdict.UNDETERMINED)
    checks = [] if voids else list(limit_checks(ratings, maximum, uncounted))
    over, doubtful, within = ([f for outcome, f in checks if outcome == v] for v in WORST_FIRST)
    obstacles = voids or list(_obstacles(own, kind, method, compared=bool(checks)))
    remarks = _remarks(own, ratings, int(total_noise[:, 0].sum()), source, kind, method)
    findings = [*over, *doubtful, *obstacles, *within, *remarks]
    return Point(
        point=own[0].point,
        period=kind,
        measurements=own,
        background=round_for_output(level_mean(background, axis=0)),
        laeq=ratings[0],
        maximum=maximum,
        octaves=ratings[1:],
        u_b=round_for_output(u_b),
        verdict=Verdict.EXCEEDED
        if over
        else Verdict.UNDETERMINED
        if doubtful or obstacles
        else Verdict.COMPLIANT,
        findings=findings,
        reasons=[survey_reason(finding, Language.EN) for finding in findings],
    )


def _quantities(measurements: Sequence[Measurement]) -> Floats:
    return np.array(
        [[found.laeq, *(found.octaves or _NO_OCTAVES)] for found in measurements], dtype=np.float64
    )


def _serves(background: Measurement, source: Measurement) -> bool:
    return background.point == source.point and background.period in (None, source.period)


def _background(
    own: Sequence[Measurement], backgrounds: Sequence[Measurement], method: RatingMethod
) -> tuple[Floats, str]:
    """Each measurement's own; else the mean of the point's (7.8); else the one declared for the site."""
    levels = np.full((len(own), corrections.QUANTITIES), np.nan)
    measured = [found for found in backgrounds if _serves(found, own[0])]
    beside = np.array([found.background for found in own], dtype=np.float64)
    is_beside, declared = ~np.isnan(beside), method.background
    if measured:
        levels[:] = level_mean(_quantities(measured), axis=0)
    elif is_beside.any():
        levels[:, 0] = level_mean(beside)
    elif own[0].period == PeriodKind.DAY:
        levels[:] = np.array([declared.day, *(declared.day_octaves or _NO_OCTAVES)], dtype=np.float64)
    else:
        levels[:] = np.array([declared.night, *(declared.night_octaves or _NO_OCTAVES)], dtype=np.float64)
    levels[is_beside, 0] = beside[is_beside]
    return levels, "measured" if measured or is_beside.any() else "unknown" if np.isnan(
        levels
    ).all() else "declared"


def _ratings(
    stages: Floats, total_noise: Mask, u_b: float, uncounted: float, kind: PeriodKind, method: RatingMethod
) -> list[Rating]:
    """`stages` holds each measurement's quantities as measured, and after each correction."""
    limits, found = method.limits_for(kind), []
    all_limits = (limits.laeq, *(limits.octaves or _NO_OCTAVES))
    for column, (hz, limit) in enumerate(zip((None, *RATED_OCTAVES_HZ), all_limits, strict=True)):
        known = ~np.isnan(stages[0, :, column])
        if not known.any():
            continue
        means, corrected = level_mean(stages[:, known, column]), stages[-1, known, column]
        count, rating = len(corrected), float(means[-1])
        u_a = uncertainty.type_a(count, float(corrected.sum()), float(corrected @ corrected), rating)
        # It is NaN for an octave with too few measurements, which then has no proven excess.
        margin = uncertainty.expanded(u_a, u_b)
        least = float(to_level(to_energy(corrected[~total_noise[known, column]]).sum(), count)) + margin
        upper = rating + margin
        row = round_for_output(
            [means[0], *np.diff(means), rating, u_a, margin, upper, upper - uncounted, least - uncounted]
        )
        verdict = rating_verdict(row[6] - uncounted, row[-2], row[-1], limit)
        found.append(Rating(hz, count, *row, limit, verdict))  # type: ignore[call-arg]
    return found


def _maximum(
    own: Sequence[Measurement], k2: float, k3: Floats, k4: Floats, u_b: float, limit: float | None
) -> Maximum | None:
    levels = np.array([found.lamax for found in own], dtype=np.float64)
    if np.isnan(levels).all():
        return None
    index = int(np.nanargmax(round_noise(levels + k3 + k4)))
    terms = [levels[index], k2, k3[index], k4[index], uncertainty.COVERAGE_FACTOR * u_b]
    level, room, source, character, margin, compared = round_for_output([*terms, sum(terms)])
    verdict = None if limit is None else Verdict.EXCEEDED if compared > limit else Verdict.COMPLIANT
    return Maximum(
        level, "lasmax", own[index].time or "", room, source, character, margin, compared, limit, verdict
    )


def _obstacles(
    own: Sequence[Measurement], kind: PeriodKind, method: RatingMethod, compared: bool
) -> Iterator[Finding]:
    limits = method.limits_for(kind)
    if not compared:
        yield Finding("no_limits")
    if limits.lamax is not None and any(not found.steady and found.lamax is None for found in own):
        yield Finding("maximum_missing")
    if limits.octaves and any(found.steady is None and found.octaves for found in own):
        yield Finding("character_missing")


def _remarks(
    own: Sequence[Measurement],
    ratings: Sequence[Rating],
    total_noise: int,
    background_source: str,
    kind: PeriodKind,
    method: RatingMethod,
) -> Iterator[Finding]:
    if total_noise:
        yield Finding("total_noise", {"count": total_noise, "of": len(own)})
    if impulsive := sum(bool(found.impulsive) for found in own):
        yield Finding("impulsive", {"count": impulsive, "of": len(own)})
    if tonal := sum(bool(found.tonal) for found in own):
        tones_hz = sorted({hz for found in own for hz in found.tones_hz})
        yield Finding("tonal", {"count": tonal, "of": len(own), "tones": tones_hz})
    if own[0].period != kind:
        yield Finding("night_from_day")
    if kind == PeriodKind.NIGHT:
        yield Finding(f"night_{method.night_correction}")
    yield Finding(f"background_{background_source}")
    if (
        method.limits_for(kind).octaves
        and not ratings[1:]
        and any(found.steady is not False for found in own)
    ):
        yield Finding("octaves_unchecked")
