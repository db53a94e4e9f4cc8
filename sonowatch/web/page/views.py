"""What the pages of one site show, as the variables of their templates."""

from collections import Counter
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from typing import Any

from fastapi import HTTPException

from connectors.http.results import ReadContext
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import is_remark
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.web.page.charts.level_chart import level_chart
from sonowatch.web.page.charts.spectrogram import spectrogram
from sonowatch.web.page.charts.waterfall import laeq_waterfall, lamax_waterfall
from sonowatch.web.page.live_status import LiveStatus, MeterNow
from sonowatch.web.page.locale import Locale
from sonowatch.web.page.series import MAX_SPECTROGRAM_DAYS, read_series
from sonowatch.web.page.verdicts import OUTCOMES, CalendarDate, cells_of, dates_of
from streams.alerts import ALERTS, BUDGETS, OPEN_ALERTS
from streams.review.results import Scope
from streams.review.site import review
from streams.storage.tables import METERS, REVISIONS, MeterState

Variables = dict[str, Any]

LIVE_MS = 15 * MINUTE_MS
_CALENDAR_WEEKS = 5
_MAX_RECENT_ALERTS = 8
_MAX_EVENTS = 5


class SiteViews:
    """Reads one site for one request. Each public method gives the variables of its template."""

    def __init__(self, reads: ReadContext, site_id: str, locale: Locale) -> None:
        self._site, self._locale = reads.site(site_id), locale
        self._store, self._now_ms = reads.store(), reads.clock()
        self._calendar = self._site.method.calendar
        self._states = self._store.records(METERS, site_id)
        self._today = self._calendar.window_at(self._now_ms).date

    def now(self, meter_id: str | None) -> Variables:
        """The live level and the budget."""
        site, store, now_ms = self._site, self._store, self._now_ms
        budgets = store.records(BUDGETS, site.id, start_ms=self._calendar.window_at(now_ms).start_ms)
        alerts = store.records(OPEN_ALERTS, site.id)
        live = LiveStatus.of(store, site, self._states, budgets, alerts, now_ms)
        meter, live_chart = self._chosen_meter(live, meter_id), None
        if meter and meter.state:
            end_ms = now_ms - now_ms % 2000 + 2000
            live_chart = self._charts(meter.state, end_ms - LIVE_MS, end_ms, with_spectra=False)["chart"]
        return self._with_site(live=live, meter=meter, live_chart=live_chart)

    def site(self, meter_id: str | None, span_s: int, end_s: int | None) -> Variables:
        variables = self.now(meter_id)
        state, span_ms = variables["meter"] and variables["meter"].state, span_s * 1000
        if state:
            # A meter that has long been silent, or was only imported, opens at its last readings.
            latest_ms = self._now_ms if state.last_ms > self._now_ms - span_ms else state.last_ms
            end_ms = latest_ms if end_s is None else end_s * 1000
            variables |= self._charts(state, end_ms - span_ms, end_ms)
            variables["has_earlier"] = state.first_ms < end_ms - span_ms
            variables["has_later"] = end_ms < latest_ms
        first, last = self._calendar_range()
        open_alerts = variables["live"].alerts
        alerts = self._store.records(ALERTS, self._site.id, latest=_MAX_RECENT_ALERTS + len(open_alerts))
        open_ids = {alert.id for alert in open_alerts}
        recent_alerts = [alert for alert in reversed(alerts) if alert.id not in open_ids]
        return variables | {
            "span_s": span_s,
            "end_s": end_s,
            "latest_s": self._now_ms // 1000,
            "max_spectrogram_days": MAX_SPECTROGRAM_DAYS,
            "dates": self._dates(first, last),
            "recent_alerts": recent_alerts[:_MAX_RECENT_ALERTS],
        }

    def year(self, year: int | None) -> Variables:
        first, last = self._measured_dates()
        year = year or last.year
        dates = self._dates(date(year, 1, 1), date(year, 12, 31))
        months = [list(days) for _, days in groupby(dates, lambda day: day.date.month)]
        closed = [cell for day in dates for cell in day.cells if cell.closed and not cell.other_clock]
        return self._with_site(
            year=year,
            years=range(first.year, max(last, self._today).year + 1),
            months=[month for month in months if any(day.cells for day in month)],
            counts=Counter((cell.window.kind, cell.verdict) for cell in closed),
            first=max(first, dates[0].date),
            last=min(last, dates[-1].date),
        )

    def period(self, day: date, kind: PeriodKind, meter_id: str | None) -> Variables:
        """It is `review` that rates the period, so the page cannot differ from it."""
        site, calendar = self._site, self._calendar
        result = review(self._store, site, Scope(day, day, intervals=False), self._now_ms)
        periods = {period.meter: period for period in result.periods if period.period == kind}
        verdict = next((judged for judged in result.verdicts if judged.period == kind), None)
        if verdict is None:
            raise HTTPException(404, f"the site's clock has no {kind} on {day}")
        if meter_id and meter_id not in {*site.meters, *(state.meter for state in self._states)}:
            raise HTTPException(404, f"the site has no meter {meter_id!r}")
        period = periods.get(meter_id) or periods[verdict.meter]
        start_ms, end_ms, meter = period.start_ms, period.end_ms, period.meter
        state = next((state for state in self._states if state.meter == meter), None)
        events = [e for e in result.events if e.meter == meter and start_ms <= e.peak_ms < end_ms]
        annotations = [a for a in result.annotations if a.start_ms < end_ms and a.end_ms > start_ms]
        method = result.settings[period.settings]
        return self._with_site(
            **(self._charts(state, start_ms, end_ms) if state else {}),
            window=calendar.window_at(start_ms),
            earlier=calendar.window_at(start_ms - 1),
            later=calendar.window_at(end_ms) if end_ms <= self._now_ms else None,
            verdict=verdict,
            periods=list(periods.values()),
            period=period,
            reasons=[finding for finding in period.findings if not is_remark(finding)],
            remarks=list(filter(is_remark, period.findings)),
            method=method,
            is_under_older_settings=method != site.method_of(meter),
            laeq_waterfall=laeq_waterfall(period, self._locale),
            lamax_waterfall=lamax_waterfall(period, self._locale),
            revisions=self._store.records(REVISIONS, site.id, meter, start_ms, start_ms + 1) if meter else [],
            annotations=[annotation for annotation in annotations if annotation.meter in (None, meter)],
            event_count=len(events),
            events=sorted(events, key=lambda event: -event.lamax)[:_MAX_EVENTS],
            unheard=sorted(site.meters.keys() - {state.meter for state in self._states}),
        )

    def _with_site(self, **variables: Any) -> Variables:
        clock = self._calendar.moment
        return variables | {
            "site": self._site,
            "site_link": partial(self._locale.link, "site", site=self._site.id),
            "clock": clock,
            "time_text": lambda time_ms, year=False: self._locale.time(clock(time_ms), year),
            "now": clock(self._now_ms),
            "today": self._today,
        }

    def _chosen_meter(self, live: LiveStatus, meter_id: str | None) -> MeterNow | None:
        """By default the first live meter, so that the page does not hop between meters as levels change."""
        if meter_id is None:
            return min(live.meters, key=lambda meter: (not meter.is_live, not meter.state), default=None)
        for meter in live.meters:
            if meter.id == meter_id:
                return meter
        raise HTTPException(404, f"the site has no meter {meter_id!r}")

    def _charts(self, state: MeterState, start_ms: int, end_ms: int, with_spectra: bool = True) -> Variables:
        method, locale = self._site.method_of(state.meter), self._locale
        series = read_series(self._store, state, method, start_ms, end_ms, with_spectra)
        outcomes = self._store.records(OUTCOMES, state.site, state.meter, start_ms - DAY_MS, end_ms)
        spectra = series.spectra if with_spectra else None
        return {
            "chart": level_chart(series, method, outcomes, start_ms, end_ms, locale),
            "spectrogram": spectra and spectrogram(spectra, self._calendar, start_ms, end_ms, locale),
        }

    def _dates(self, first: date, last: date) -> list[CalendarDate]:
        windows = self._calendar.windows_dated(first, last)
        start_ms = self._calendar.time_ms(first) - DAY_MS - HOUR_MS
        outcomes = self._store.records(OUTCOMES, self._site.id, None, start_ms, windows[-1].end_ms)
        return dates_of(cells_of(self._site, self._states, outcomes, windows, self._now_ms), first, last)

    def _measured_dates(self) -> tuple[date, date]:
        first_ms = min((state.first_ms for state in self._states), default=self._now_ms)
        last_ms = max((state.last_ms - 1 for state in self._states), default=self._now_ms)
        return self._calendar.window_at(first_ms).date, self._calendar.window_at(last_ms).date

    def _calendar_range(self) -> tuple[date, date]:
        """Whole weeks up to today, or up to the last reading when those would show none."""
        first, last = self._measured_dates()
        if (self._today - last).days < 7 * (_CALENDAR_WEEKS - 1):
            last = max(last, self._today)
        sunday = last + timedelta(days=6 - last.weekday())
        first_monday = first - timedelta(days=first.weekday())
        return max(sunday - timedelta(days=7 * _CALENDAR_WEEKS - 1), first_monday), sunday
