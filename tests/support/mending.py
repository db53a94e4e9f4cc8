"""A site in a store, on a simulated clock, with what a person can do to it."""

import json
from dataclasses import replace

import msgspec
import numpy as np

from connectors.meter_files import ReadOptions
from connectors.meter_files.text.source import FileSource
from sonowatch.api.imports import import_logs
from sonowatch.api.log_source import LogSource
from sonowatch.api.replacing import Replacement
from sonowatch.settings.service import ServiceDates, services_of
from streams.engine.annotations import AnnotationDraft, Signed, enter, withdraw
from streams.review.results import Scope
from streams.review.site import review
from streams.storage.tables import INTERVALS, PERIODS
from tests.support.alerts import MINUTE, LiveMeter, alerting_site
from tests.support.readings import METER, message, ms, rate

SIGNED = Signed(who="A. Ivanova", why="a test")
NEXT_NOON = "2026-03-03T12:00:00+03:00"


def source_of(messages, name="log.jsonl"):
    content = "".join(json.dumps(each) + "\n" for each in messages).encode()
    return LogSource([FileSource.of_bytes(name, content)], ReadOptions(), METER)


def site_with(meters, **settings):
    """`meters` has each listed meter's `installed`, `retired` and settings."""
    site = alerting_site(**settings)
    dates = {
        name: ServiceDates(*(keys.get(key, "") for key in ServiceDates._fields))
        for name, keys in meters.items()
    }
    methods = {
        name: msgspec.structs.replace(
            site.method, **{k: v for k, v in keys.items() if k not in ServiceDates._fields}
        )
        for name, keys in meters.items()
    }
    return replace(site, meters=methods, services=services_of(dates, site.method.calendar))


class MendedSite(LiveMeter):
    def __init__(self, the_site=None, start=NEXT_NOON, store=None):
        super().__init__(the_site, start, store)

    def clock(self):
        return self.now_ms

    def load(self, *messages):
        """Gives the counts and the warnings."""
        self.now_ms += 1
        return import_logs(self.runner, source_of(messages), self.clock)

    def replace(self, *messages, span=None):
        replacement = Replacement(self.runner, source_of(messages), SIGNED, span, self.clock)
        (step,) = replacement.run()
        step.warnings = replacement.warnings
        return step

    def annotate(self, kind, start, end=None, **fields):
        draft = AnnotationDraft(who="A. Ivanova", why="a test", kind=kind, start=start, end=end, **fields)
        draft = msgspec.convert(msgspec.to_builtins(draft), AnnotationDraft)
        return self._rated(lambda engine: enter(engine, self.store, self.site, draft, self.now_ms))

    def withdraw(self, step):
        return self._rated(
            lambda engine: withdraw(engine, self.store, self.site, step.annotation.id, SIGNED, self.now_ms)
        )

    def review(self, **scope):
        return review(self.store, self.site, Scope(**scope), self.now_ms)

    def periods(self):
        """The stored ones, which must be those that a review finds."""
        stored = self.store.records(PERIODS)
        reviewed = self.review(empty_periods=False)
        assert [
            each if each.closed else msgspec.structs.replace(each, revision=None) for each in stored
        ] == reviewed.periods
        return stored

    def verdicts(self):
        return [period.verdict for period in self.periods()]

    def _rated(self, work):
        step = self.runner.apply(work)
        step.periods += self.runner.catch_up(self.site.id, self.clock)
        return step


def check_mended_history(store, seed):
    """Random deliveries, replacements, offsets and withdrawals, beside a plain model with a slot a minute."""
    random = np.random.default_rng(seed)
    start_ms, slots = ms("2026-03-02T21:00:00+03:00"), 200
    per_minute, interval_minutes = int(random.choice([1, 6])), int(random.choice([1, 5, 30]))
    site = MendedSite(
        alerting_site(interval_minutes=interval_minutes),
        start_ms + random.choice([slots, 2000]) * MINUTE,
        store,
    )

    def version(first, end, level):
        levels = (level + random.normal(0, random.choice([0, 2]), (end - first, per_minute))).round(1)
        return dict(zip(range(first, end), levels.tolist(), strict=True))

    def messages(by_slot):
        return [
            message(
                start_ms + slot * MINUTE, levels, 60 / per_minute, lasmax=[round(db + 3, 1) for db in levels]
            )
            for slot, levels in by_slot.items()
        ]

    def random_span():
        first = int(random.integers(slots - 1))
        return first, min(first + int(random.integers(1, 90)), slots)

    def text(slot):
        return site.site.method.calendar.text(start_ms + slot * MINUTE)

    measured, sent, in_force = version(0, 100, 40) | version(100, slots, 44), {}, []
    for _ in range(25):
        first, end = random_span()
        match (
            random.choice(["send", "send", "send", "replace", "offset", "withdraw", "restart", "tick"])
            if sent
            else "send"
        ):
            case "send":
                # A replacement's own time has its readings, so these would be conflicts there.
                replaced = {slot for _, change in in_force if isinstance(change, dict) for slot in change}
                fresh = {
                    slot: measured[slot] for slot in range(first, end) if slot in sent or slot not in replaced
                }
                if fresh:
                    site.send(*messages(fresh))
                sent |= fresh
            case "replace":
                new = version(first, end, random.uniform(35, 55))
                whole = (max(first - 20, 0), min(end + 20, slots)) if random.random() < 0.5 else None
                step = site.replace(*messages(new), span=whole and (text(whole[0]), text(whole[1])))
                in_force.append((step, dict.fromkeys(range(*whole or (0,))) | new))
            case "offset":
                offset_db = round(random.uniform(0.1, 6), 1)
                in_force.append(
                    (
                        site.annotate("offset", text(first), text(end), offset_db=offset_db),
                        (first, end, offset_db),
                    )
                )
            case "withdraw" if in_force:
                site.withdraw(in_force.pop(random.integers(len(in_force)))[0])
            case "restart":
                site.restart()
            case "tick":
                site.silence(2)
    site.now_ms += 2000 * MINUTE
    site.silence(2)

    standing = dict(sent)
    for _, change in in_force:
        standing |= change if isinstance(change, dict) else {}
    standing = {slot: levels for slot, levels in sorted(standing.items()) if levels}
    for first, end, offset_db in (change for _, change in in_force if isinstance(change, tuple)):
        standing |= {
            slot: [round(db + offset_db, 1) for db in standing[slot]]
            for slot in range(first, end)
            if slot in standing
        }
    expected = rate(*messages(standing), interval_minutes=interval_minutes)
    assert [msgspec.structs.replace(period, revision=None) for period in site.periods()] == expected.periods
    assert store.records(INTERVALS) == expected.intervals
