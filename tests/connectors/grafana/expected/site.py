"""The rows that the site dashboard must show."""

from streams.storage.tables import EVENTS
from tests.connectors.grafana.expected.rows import (
    UNKNOWN,
    by_energy,
    checks,
    columns,
    each_period,
    laeq,
    named,
    period_row,
    stepped,
    trusted,
)
from tests.support import town
from tests.support.town import START

BANDS = ["31.5", "63", "125", "250", "500", "1000", "2000", "4000", "8000"]


@checks("site", "Whole range")
def overall(view, _):
    intervals = trusted(view.intervals)
    if view.from_ms < START and intervals == view.intervals:
        (whole,) = [summary for summary in view.reviews[view.site].meters if summary.meter == view.meter]
        return [[{"LAeq": whole.laeq, "LAmax": whole.lamax}]]
    return [[{"LAeq": laeq(intervals), "LAmax": max(i.lamax for i in intervals)}]]


@checks("site", "LAeq", "LAmax")
def levels_and_limits(view, title):
    combine = laeq if title == "LAeq" else lambda intervals: max(i.lamax for i in intervals)
    queries = []
    for kind in ("day", "night"):
        timed = [(i.start_ms, i) for i in trusted(view.intervals) if i.period == kind]
        queries.append(stepped(view, f"{title}, {kind}", timed, combine))
        # From the first period of its kind on.
        first = next(period for period in view.all_periods if period.period == kind)
        limit = first.limit if title == "LAeq" else first.lamax_limit
        since_ms = max(first.start_ms, view.from_ms) // view.step_ms * view.step_ms
        timed = [(time_ms, limit) for time_ms in range(since_ms, view.to_ms + 1, view.step_ms) if limit]
        queries.append(stepped(view, f"Limit, {kind}", timed, max))
    doubtful = [(interval.start_ms, interval) for interval in view.intervals if not interval.trusted]
    return [*queries, stepped(view, "Meter in doubt", doubtful, combine)]


@checks("site", "Spectrum")
def spectrum(view, _):
    banded = [interval for interval in trusted(view.intervals) if interval.octaves]
    return [
        stepped(view, hz, [(i.start_ms, (i.seconds, i.octaves[band])) for i in banded], by_energy)
        for band, hz in enumerate(BANDS)
    ]


@checks("site", "Rating")
def rating(view, _):
    names = {"Rating": "rating", "With uncertainty": "upper", "Compared": "compared", "Limit": "limit"}
    return [each_period(view, name, attribute) for name, attribute in names.items()]


@checks("site", "Corrections")
def corrections(view, _):
    names = ["K1, background", "K2, room", "K3, source", "K4, tones, impulses", "K5, night"]
    return [each_period(view, name, name[:2].lower()) for name in names]


@checks("site", "From level to verdict")
def chain(view, _):
    return [
        [
            {
                **period_row(period, "LAeq", "K1", "K2", "K3", "K4", "K5", "Rating", "Uncertainty"),
                **columns(period, {"LAmax limit": "lamax_limit"}),
                "LAmax compared": period.maximum.compared if period.maximum else UNKNOWN,
            }
            for period in reversed(view.periods)
        ]
    ]


@checks("site", "Octaves against their limits")
def octaves(view, _):
    names = {**named("Verdict", "Level", "Rating", "Uncertainty", "Compared", "Limit"), "Band, Hz": "band_hz"}
    return [
        [
            {**columns(period, named("Date", "Period")), **columns(band, names)}
            for period in reversed(view.periods)
            for band in reversed(period.octaves)
            if period.closed
        ]
    ]


@checks("site", "Events, as measured")
def events(view, _):
    measured = view.store.records(EVENTS, view.site, view.meter, view.from_ms, view.to_ms)
    reviewed = [e for e in view.reviews[view.site].events if e.meter == view.meter]
    assert {e for e in reviewed if view.from_ms <= e.peak_ms <= view.to_ms} <= set(measured)
    return [[columns(e, {"time": "peak_ms", **named("LAmax", "LAE", "Seconds")}) for e in reversed(measured)]]


@checks("site", "Exclusions, offsets and replacements")
def exclusions(view, _):
    return [
        [
            {
                "time": note.start_ms,
                "Until": note.end_ms,
                "Kind": "exclusion",
                "Who": "Ира",
                "Why": town.ODD_TEXT,
            }
            for note in reversed(view.reviews[view.site].annotations)
            if note.applies_to(view.meter) and note.start_ms <= view.to_ms and note.end_ms > view.from_ms
        ]
    ]
