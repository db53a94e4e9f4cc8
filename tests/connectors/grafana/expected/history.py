"""The rows that the history dashboard must show."""

from datetime import date, timedelta

import pytest

from streams.review.results import Scope
from streams.review.site import review
from tests.connectors.grafana.expected.rows import (
    by_energy,
    checks,
    columns,
    each_period,
    laeq,
    named,
    period_row,
)
from tests.support.town import HOUR, NOW, START


@checks("history", "Verdicts")
def verdicts(view, _):
    return [
        [
            columns(period, {"time": "start_ms", "End": "end_ms", kind.title(): "verdict"})
            for period in view.periods
            if period.period == kind
        ]
        for kind in ("day", "night")
    ]


@checks("history", "Whole range")
def long_term(view, _):
    if view.from_ms < START:
        (whole,) = [summary for summary in view.reviews[view.site].meters if summary.meter == view.meter]
        return [[columns(whole, named(name))] for name in ("Lday", "Levening", "Lnight", "Lden")]
    parts = {"Lday": range(7, 19), "Levening": range(19, 23), "Lnight": [23, *range(7)]}
    within = {name: [i for i in view.intervals if int(i.start[11:13]) in parts[name]] for name in parts}
    levels = [[{name: laeq(intervals)}] if intervals else [] for name, intervals in within.items()]
    if not all(levels):
        return [*levels, []]
    day, evening, night = map(laeq, within.values())
    return [*levels, [{"Lden": by_energy([(12, day), (4, evening + 5), (8, night + 10)])}]]


@checks("history", "Lden and Lnight")
def daily(view, _):
    site, queries = view.settings.site(view.site), {"Lden": [], "Lnight": []}
    for day in (date(2025, 10, 23) + timedelta(days) for days in range(5)):
        start_ms = site.method.calendar.windows_of(day)[0].start_ms
        if view.from_ms <= start_ms <= view.to_ms:
            for whole in review(view.store, site, Scope(day, day, view.meter), NOW).meters:
                for name, rows in queries.items():
                    if level := getattr(whole, name.lower()):
                        rows.append(
                            {"time": pytest.approx(start_ms - 2 * HOUR, abs=HOUR, rel=0), name: level}
                        )
    return list(queries.values())


@checks("history", "Coverage")
def coverage(view, _):
    return [each_period(view, kind.title(), "coverage", kind) for kind in ("day", "night")]


@checks("history", "Days and nights")
def days_and_nights(view, _):
    return [
        [
            {**period_row(period), "Revision": period.revision or 1, "Coverage, %": period.coverage * 100}
            for period in reversed(view.periods)
        ]
    ]
