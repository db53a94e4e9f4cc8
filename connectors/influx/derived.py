"""Fields that dashboards need and InfluxQL cannot work out: energies, and what lies deeper in a record."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.rating.annotations import Annotation
from processors.rating.results import Interval, PeriodResult

Values = tuple[Sequence[float | None], Sequence[str | None]]

# By mid-band frequency. A dot would need quoting, so 31.5 Hz is `energy_31`.
OCTAVE_ENERGIES = {hz: f"energy_{int(hz)}" for hz in RATED_OCTAVES_HZ}

_NO_OCTAVES = [None] * len(OCTAVE_ENERGIES)


class Derived(NamedTuple):
    numbers: Sequence[str]
    texts: Sequence[str]
    of: Callable[[Any], Values]


def _of_interval(interval: Interval) -> Values:
    levels = (interval.laeq, *(interval.octaves or _NO_OCTAVES))
    energies = [None if level is None else interval.seconds * 10 ** (level / 10) for level in levels]
    return [int(interval.start[11:13]) * 60 + int(interval.start[14:16]), *energies], ()


def _of_period(period: PeriodResult) -> Values:
    return [period.maximum.compared if period.maximum else None], [" ".join(period.reasons)]


def _of_annotation(annotation: Annotation) -> Values:
    return [annotation.withdrawn is not None], [annotation.entered.who, annotation.entered.why]


DERIVED: dict[type, Derived] = {
    Interval: Derived(["clock_minute", "energy", *OCTAVE_ENERGIES.values()], (), _of_interval),
    PeriodResult: Derived(["lamax_compared"], ["reasons"], _of_period),
    Annotation: Derived(["withdrawn"], ["who", "why"], _of_annotation),
}
