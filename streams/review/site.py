"""One site's review: its meters' periods, and the site's verdict on each day and night."""

from collections.abc import Sequence
from datetime import timedelta

from processors.language import Text
from processors.rating.calendar import PeriodWindow
from processors.rating.method import fingerprint
from processors.rating.results import PeriodResult, worst
from processors.rating.tally import Tally
from processors.rating.verdict import judge
from processors.time_units import DAY_MS
from streams.engine.history import History
from streams.review.chunk import ChunkMapper, in_this_process, unstored
from streams.review.digest import site_digest
from streams.review.meter import MeterReview, is_over
from streams.review.results import Result, Scope, SiteVerdict
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.tables import ANNOTATIONS, IMPORTS, METERS, MeterState


def review(
    store: Store, site: Site, scope: Scope, now_ms: int, map_chunks: ChunkMapper = in_this_process
) -> Result:
    states = [state for state in store.records(METERS, site.id) if scope.meter in (None, state.meter)]
    windows = _windows(site, states, scope)
    result = Result()
    if not windows:
        return result
    annotations = store.records(ANNOTATIONS, site.id)
    start_ms, end_ms = windows[0].start_ms, windows[-1].end_ms
    result.annotations = [a for a in annotations if a.start_ms < end_ms and a.end_ms >= start_ms]
    imports = store.records(IMPORTS, site.id, scope.meter)
    result.imports = [record for record in imports if record.start_ms < end_ms and record.end_ms > start_ms]
    by_window: dict[int, list[PeriodResult]] = {window.start_ms: [] for window in windows}
    digests = []
    for state in states:
        history = History(store, state, annotations)
        meter_review = MeterReview(history, site, state, scope, windows, now_ms)
        meter_result = meter_review.run(map_chunks)
        if meter_review.digest:
            digests.append(meter_review.digest)
        for period in meter_result.periods:
            by_window[period.start_ms].append(period)
        meter_result.periods = []
        result.add(meter_result)

    stand_in = scope.meter or next(iter([*(state.meter for state in states), *site.meters]), None)
    for window in windows:
        periods = by_window[window.start_ms]
        if not periods and scope.empty_periods:
            method = site.method_of(stand_in)
            result.settings[fingerprint(method)] = method
            periods = [unstored(judge(Tally(), site.id, stand_in, window, method, is_over(window, now_ms)))]
        if listed := [p for p in periods if scope.empty_periods or p.seconds or p.left_out_seconds]:
            result.periods += listed
            result.verdicts.append(site_verdict(periods))
    if scope.meter is None and scope.empty_periods:
        silent_meters = site.meters.keys() - {state.meter for state in states}
        result.warnings += [
            Text("{site}: meter {meter} has never sent a reading").bind(site=site.id, meter=meter)
            for meter in sorted(silent_meters)
        ]
    verdicts = [(judged.period, judged.verdict) for judged in result.verdicts]
    result.sites = [site_digest(site, windows, verdicts, result.periods, result.events, digests)]
    return result


def site_verdict(periods: Sequence[PeriodResult]) -> SiteVerdict:
    """The verdict on one day or night, from the periods of the site's meters."""
    verdict = worst([period.verdict for period in periods])
    deciding = max((p for p in periods if p.verdict == verdict), key=lambda p: p.upper or p.rating or 0)
    return SiteVerdict(deciding.site, deciding.period, deciding.date, verdict, deciding.meter)


def _windows(site: Site, states: Sequence[MeterState], scope: Scope) -> list[PeriodWindow]:
    """An open end of the range is the period of the site's first, or last, reading."""
    calendar = site.method.calendar
    if not states and not (scope.first and scope.last):
        return []
    start_ms = calendar.time_ms(scope.first) if scope.first else min(s.first_ms for s in states)
    end_ms = calendar.time_ms(scope.last, 2 * DAY_MS) if scope.last else max(s.last_ms for s in states)
    first = scope.first or calendar.window_at(start_ms).date
    last = scope.last or calendar.window_at(end_ms - 1).date
    if scope.latest_days and not scope.first:
        first = max(first, last - timedelta(days=scope.latest_days - 1))
    return [w for w in calendar.windows_dated(first, last) if w.end_ms > start_ms and w.start_ms < end_ms]
