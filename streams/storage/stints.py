"""When a meter was at work. A few readings far from its others come from a wrong clock, and say little."""

from collections.abc import Iterable

from msgspec.structs import replace

from processors.time_units import DAY_MS, HOUR_MS
from streams.storage.protocol import Store
from streams.storage.tables import PERIODS, MeterState, Stint

FAR_MS = 7 * DAY_MS
ESTABLISHED_MS = 3 * HOUR_MS
_MAX_STINTS = 50


def is_established(stint: Stint) -> bool:
    return stint.weight_ms >= ESTABLISHED_MS


def stints_of(state: MeterState) -> list[Stint]:
    return state.stints or [Stint(state.first_ms, state.last_ms, ESTABLISHED_MS)]


def joined(stints: Iterable[Stint]) -> list[Stint]:
    """In order, with those that are not far apart as one."""
    ordered, far_ms = sorted(stints), FAR_MS
    while True:
        result = ordered[:1]
        for stint in ordered[1:]:
            first_ms, last_ms, weight_ms = result[-1]
            if stint.first_ms - last_ms > far_ms:
                result.append(stint)
            else:
                result[-1] = Stint(
                    first_ms, max(last_ms, stint.last_ms), min(weight_ms + stint.weight_ms, ESTABLISHED_MS)
                )
        if len(result) <= _MAX_STINTS:
            return result
        ordered, far_ms = result, 2 * far_ms


def with_stints(state: MeterState, stints: Iterable[Stint]) -> MeterState:
    """Its first and last reading follow from them. A meter with none stands at its watermark."""
    stints = joined(stints) or [Stint(state.closed_ms, state.closed_ms, 0)]
    is_usual = len(stints) == 1 and is_established(stints[0])
    return replace(
        state, first_ms=stints[0].first_ms, last_ms=stints[-1].last_ms, stints=[] if is_usual else stints
    )


def weight_of(last_ms: int, measured_ms: int, arrived_ms: int) -> int:
    """Readings that arrive in their own time have a right date, however few they are."""
    return (
        ESTABLISHED_MS if 0 <= arrived_ms - last_ms + HOUR_MS <= FAR_MS else min(measured_ms, ESTABLISHED_MS)
    )


def upgraded(store: Store, state: MeterState) -> MeterState:
    """The first release stored no stints, so they are found from its periods."""
    if state.stints is not None:
        return state
    first_ms, last_ms = state.first_ms, state.last_ms

    def measured(start_ms: int, end_ms: int) -> list[Stint]:
        return [
            Stint(
                max(p.start_ms, first_ms),
                min(p.end_ms, last_ms),
                round(1000 * (p.seconds + sum(p.left_out_seconds.values()))),
            )
            for p in store.records(PERIODS, state.site, state.meter, start_ms - DAY_MS, end_ms)
        ]

    latest = Stint(last_ms, last_ms, weight_of(last_ms, 0, state.arrived_ms))
    ends = ([*measured(first_ms, first_ms + FAR_MS)], [*measured(last_ms - FAR_MS, last_ms), latest])
    if all(sum(stint.weight_ms for stint in end) >= ESTABLISHED_MS for end in ends):
        return replace(state, stints=[])
    return with_stints(state, [Stint(first_ms, first_ms, 0), *measured(first_ms, last_ms), latest])
