"""Wrong clocks and people's mistakes, in `serve` and through Kafka. Each case has a site of its own.

Kafka keeps the real time, so the readings are dated from today. The limits are 55 dB by day and 45 by night.
"""

import json
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import pytest

from connectors.kafka.records import Outgoing
from deploy.pipeline import Pipeline
from processors.time_units import DAY_MS, HOUR_MS, MINUTE_MS
from sonowatch.clock import now_ms
from streams.engine.runner import EngineRunner
from streams.storage.protocol import Writes
from streams.storage.tables import INTERVALS, METERS, REVISIONS
from tests.support.alerts import receiving
from tests.support.cli import run_json
from tests.support.deployments import by_serve, through_kafka
from tests.support.pipeline import produce, toml_table, topic
from tests.support.readings import batch, message, minutes

DEPLOYMENTS = [
    pytest.param("serve", marks=pytest.mark.xdist_group("mistakes")),
    pytest.param("kafka", marks=pytest.mark.xdist_group("pipeline")),
]
NIGHT_MS = now_ms() // DAY_MS * DAY_MS - 2 * DAY_MS - HOUR_MS  # 23:00 in UTC, the sites' zone.
MORNING_MS, SWAP_MS = NIGHT_MS + 8 * HOUR_MS, NIGHT_MS + 4 * HOUR_MS
WEEK_MS = MORNING_MS - 7 * DAY_MS
YEARS_AHEAD_MS = NIGHT_MS + 2000 * DAY_MS
SIGNED = ("--who", "A. Tester", "--why", "A mistake")
PLAIN = ("stepped", "repeated", "ahead", "year-2000", "backlog", "zone", "bands", "low", "mistyped")


def text(time_ms, pattern="%Y-%m-%dT%H:%M"):
    return datetime.fromtimestamp(time_ms / 1000, UTC).strftime(pattern)


def site_file(hook):
    def site(name, **keys):
        return toml_table(f"sites.{name}", timezone="UTC", limits="ru/dwelling-grounds", **keys)

    def soon_offline(name):
        return toml_table(f"sites.{name}.alert_rules.offline", minutes=0.04)

    # For these sites it is night, with about half an hour to go.
    dawn_ms = now_ms() + 30 * MINUTE_MS
    night = {"day_starts": text(dawn_ms, "%H:%M"), "night_starts": text(dawn_ms - 8 * HOUR_MS, "%H:%M")}
    return "".join(
        [
            *map(site, PLAIN),
            site("poisoned", interval_minutes=1, **night) + soon_offline("poisoned"),
            site("jump", interval_minutes=1, **night) + f'[[sites.jump.alerts]]\nwebhook = "{hook}"\n',
            site("rejected") + soon_offline("rejected"),
            site("unheard") + soon_offline("unheard") + toml_table("sites.unheard.meters.m1"),
            site("swap"),
            toml_table("sites.swap.meters.m1", retired=text(SWAP_MS)),
            toml_table("sites.swap.meters.m2", installed=text(SWAP_MS)),
        ]
    )


def earlier_history(settings, store):
    """A meter that was swapped before the site file said so, and what the first release let an import do."""
    sites = settings.engine_sites
    runner = EngineRunner(
        {"swap": replace(sites["stepped"], id="swap"), "poisoned": sites["poisoned"]}, store
    )
    runner.ingest(batch(minutes([36] * 240, NIGHT_MS, site="swap")), SWAP_MS)
    for minute in (0, 10):
        runner.tick(SWAP_MS + minute * MINUTE_MS)
    rows = [message(time_ms, 36, 60, site="poisoned") for time_ms in (now_ms() - HOUR_MS, YEARS_AHEAD_MS)]
    runner.apply(lambda engine: engine.ingest(batch(*rows), YEARS_AHEAD_MS + DAY_MS, importing=True))
    (state,) = store.records(METERS, "poisoned")
    store.write(Writes([METERS.put(msgspec.structs.replace(state, stints=None, arrived_ms=now_ms()))]))


@pytest.fixture(scope="module")
def receiver():
    with receiving() as receiver:
        yield receiver


@pytest.fixture(scope="module", params=DEPLOYMENTS)
def live(request, tmp_path_factory, receiver):
    arguments = (tmp_path_factory.mktemp(request.param), site_file(receiver.url), earlier_history)
    if request.param == "serve":
        deployment = by_serve(*arguments)
    else:
        deployment = through_kafka(*arguments, *map(request.getfixturevalue, ("kafka", "influxdb")))
    with deployment as running:
        yield running


def quiet_night(site):
    return minutes([36] * 480, NIGHT_MS, site=site)


def write_log(path, starts_ms, header="LAeq,LASmax", cells=lambda row: f"{36 + row % 2},40"):
    rows = [f"{text(start_ms)},{cells(row)}" for row, start_ms in enumerate(starts_ms)]
    path.write_text("\n".join([f"Time,{header}", *rows]))
    return path


def states(alerts):
    return [alert.state for alert in alerts]


def test_loud_time_under_a_clock_that_stepped_back_waits_for_a_person(live):
    live.post(quiet_night("stepped"))
    assert live.verdicts("stepped") == ["compliant"]
    start_ms = NIGHT_MS + HOUR_MS

    answer = live.post(minutes([75] * 20, start_ms, site="stepped"))

    if live.has_gateway:
        assert (answer["accepted"], answer["conflicting"]) == (20, 0)
        assert live.rater.metric("worker_conflicting_readings_total") >= 20
        assert "site stepped, meter m1" in live.rater.log.read_text()
    else:
        assert (answer["duplicate"], answer["conflicting"]) == (20, 20)
        assert "already stored" in answer["warnings"][0]
        assert live.rater.metric("conflicting_readings_total") >= 20
    assert live.verdicts("stepped") == ["undetermined"]
    assert [(alert.state, alert.live) for alert in live.alerts("stepped", "conflict")] == [("firing", True)]

    span = ("--from", text(start_ms), "--to", text(start_ms + 20 * MINUTE_MS))
    live.command("stepped", "annotate", "exclusion", *span, *SIGNED)
    assert live.verdicts("stepped") == ["compliant"]
    assert states(live.alerts("stepped", "conflict")) == ["firing", "resolved"]


def test_a_second_that_is_sent_twice_stays_quiet(live):
    second = message(NIGHT_MS, [36, 36.5] * 30, lasmax=[40] * 60, site="repeated")
    live.post(second, minutes([36] * 479, NIGHT_MS + MINUTE_MS, site="repeated"))
    live.post(message(NIGHT_MS, 37, lasmax=40, site="repeated"))
    assert live.verdicts("repeated") == ["compliant"]
    assert not live.alerts("repeated", "conflict")


def test_an_import_rejects_rows_of_the_future(live, tmp_path):
    minute_ms = now_ms() // MINUTE_MS * MINUTE_MS
    past = [minute_ms - count * MINUTE_MS for count in range(20, 0, -1)]
    ahead = [*(start_ms + 3 * HOUR_MS for start_ms in past), YEARS_AHEAD_MS]

    imported = live.command("ahead", "import", write_log(tmp_path / "log.csv", past + ahead))

    assert (imported["readings"]["accepted"], imported["readings"]["rejected"]) == (20, 21)
    assert any("over 10 minutes ahead" in warning for warning in imported["warnings"])
    assert [state.closed_ms for state in live.store.records(METERS, "ahead")] == [minute_ms]
    assert not any(period.closed for period in live.periods("ahead") if period.end_ms > now_ms())


def test_a_store_with_a_row_of_the_future_recovers(live):
    start_ms = (now_ms() // MINUTE_MS - 12) * MINUTE_MS
    live.post(minutes([75] * 12, start_ms, site="poisoned"))
    assert [(period.closed, period.seconds) for period in live.periods("poisoned")] == [(False, 13 * 60)]
    assert [alert.live for alert in live.alerts("poisoned", "budget_lost")] == [True]
    live.wait_until(lambda: live.alerts("poisoned", "offline"), "the meter to be offline")


def test_a_new_meter_that_begins_in_the_year_2000_leaves_last_week_alone(live):
    live.post(minutes([36] * 7 * 1440, WEEK_MS, site="year-2000"))
    assert live.post(message("2000-01-01T00:00:00Z", 36, site="year-2000", meter="m2"))["accepted"] == 1
    reviewed = live.command("year-2000", "review")
    assert [row["verdict"] for row in reviewed["verdicts"]] == ["compliant"] * 14
    assert len(reviewed["periods"]) == 14


def test_a_backlog_of_single_posts_makes_a_few_revisions(live):
    live.post(message(MORNING_MS, 36, site="backlog"))
    for number in range(600):
        reading = message(NIGHT_MS, 36 + number % 2, 48, 48 * number, lasmax=40, site="backlog")
        live.client.post("/api/v1/readings", json=reading).raise_for_status()
    live.wait_until_stored()
    revisions = live.store.records(REVISIONS, "backlog", end_ms=NIGHT_MS + 1)
    assert len(revisions) <= 3
    assert (revisions[-1].period.coverage, revisions[-1].period.verdict) == (1, "compliant")


def test_a_log_imported_with_the_wrong_zone_is_replaced(live, tmp_path):
    starts_ms = range(NIGHT_MS, MORNING_MS, MINUTE_MS)
    log = write_log(tmp_path / "log.csv", starts_ms, cells=lambda row: f"{33 + row % 2 + row // 100},45")
    live.command("zone", "import", log, "--tz", "+03:00")
    assert any("--replace" in warning for warning in live.command("zone", "import", log)["warnings"])

    (replacement,) = live.command("zone", "import", log, "--replace", *SIGNED)["annotations"]

    def figures(periods):
        return [
            [each[key] for key in ("start", "seconds", "laeq", "compared", "verdict")] for each in periods
        ]

    assessed = run_json("assess", log, "--config", live.config, "--site", "zone")["periods"]
    assert figures(live.client.get("/api/v1/sites/zone/periods").json()) == figures(assessed)
    assert [period.seconds for period in live.periods("zone")] == [8 * 3600]
    live.command("zone", "annotate", "withdraw", replacement["id"], *SIGNED)
    assert [period.seconds for period in live.periods("zone")] == [3 * 3600, 8 * 3600]


def test_a_band_file_that_comes_later_is_added_as_the_warning_says(live, tmp_path):
    starts_ms = range(NIGHT_MS, MORNING_MS, MINUTE_MS)
    broadband = write_log(tmp_path / "broadband.csv", starts_ms)
    # With the A-weighting of 0 and +1.2 dB, the two loud octaves make 36.6 dB.
    bands = write_log(
        tmp_path / "bands.csv", starts_ms, "Leq 500 Hz,Leq 1000 Hz,Leq 2000 Hz", lambda _: "9,33,33"
    )
    live.command("bands", "import", broadband)
    warnings = live.command("bands", "import", bands)["warnings"]
    assert any("together with the earlier ones, with --replace" in warning for warning in warnings)

    live.command("bands", "import", broadband, bands, "--replace", *SIGNED)

    (night,) = live.periods("bands")
    assert (night.laeq, night.lamax) == (36.53, 40)
    assert {each.octaves[5] for each in live.store.records(INTERVALS, "bands")} == {33}  # At 1 kHz.


def test_a_week_that_read_low_is_corrected_and_the_correction_withdrawn(live):
    live.post(minutes([40] * 7 * 1440, WEEK_MS, site="low"))
    span = ("--from", text(WEEK_MS), "--to", text(MORNING_MS))

    def results():
        return [(period.laeq, period.verdict, period.revision) for period in live.periods("low")]

    offset = live.command("low", "annotate", "offset", *span, "--db", 6, *SIGNED)["annotation"]
    assert results() == [(46, "compliant", 2), (46, "exceeded", 2)] * 7
    days = ("--from", text(WEEK_MS, "%Y-%m-%d"), "--to", text(NIGHT_MS, "%Y-%m-%d"))
    assert live.command("low", "rerate", *days)["rerated"] == []

    live.command("low", "annotate", "withdraw", offset["id"], *SIGNED)
    live.post(minutes([40] * 960, MORNING_MS, site="low"))
    assert results() == [(40, "compliant", 3)] * 14 + [(40, "compliant", 1)]


def test_the_night_of_a_swap_is_judged_from_both_meters(live):
    live.post(minutes([36] * (240 + 960), SWAP_MS, site="swap", meter="m2"))
    expected = [("m2", 1, "compliant")] * 2
    live.wait_until(
        lambda: [(each.meter, each.coverage, each.verdict) for each in live.periods("swap")] == expected,
        "the night and the next day",
    )
    old = [alert for alert in live.alerts("swap", "offline") if alert.meter == "m1"]
    assert states(old) == ["firing", "resolved"]


def test_an_exclusion_with_the_wrong_year_gets_a_warning(live):
    live.post(quiet_night("mistyped"))
    span = ("--from", text(NIGHT_MS - 365 * DAY_MS), "--to", text(MORNING_MS - 365 * DAY_MS))
    (warning,) = live.command("mistyped", "annotate", "exclusion", *span, *SIGNED)["warnings"]
    assert "touches no reading" in warning


def test_the_offline_alert_says_what_is_wrong(live):
    for _ in range(20):
        fast = message(YEARS_AHEAD_MS, 36, site="rejected", meter="fast")
        assert live.client.post("/api/v1/readings", json=fast).status_code == 400
    no_level = {"sensordatavalues": []}
    assert live.client.post("/api/v1/dnms/rejected?meter=dnms", json=no_level).status_code == 400
    causes = {"fast": "over 10 minutes ahead", "dnms": "noise sensor"}
    if live.has_gateway:
        pipeline, loud = Pipeline(live.config), message(NIGHT_MS, 888, site="rejected", meter="direct")
        assert sum(record.key == b"rejected" for record in topic(pipeline, "readings")) <= 3
        produce(
            pipeline, [Outgoing(pipeline.settings.kafka.topics.readings, None, json.dumps(loud).encode())]
        )
        causes["direct"] = "888"

    live.wait_until(lambda: len(live.alerts("rejected", "offline")) == len(causes), "an alert for each meter")

    for alert in live.alerts("rejected", "offline"):
        assert causes[alert.meter] in alert.message
        assert "power" not in alert.message
    (unheard,) = live.wait_until(lambda: live.alerts("unheard", "offline"), "an alert for the listed meter")
    assert "ever come" in unheard.message


def test_a_clock_that_is_a_day_ahead_for_three_seconds_leaves_one_revision(live, receiver):
    def sent():
        return {alert["kind"] for alert in receiver.taken}

    receiver.taken.clear()
    loud_ms = (now_ms() // MINUTE_MS - 12) * MINUTE_MS
    live.post(minutes([36] * 400, loud_ms - 400 * MINUTE_MS, site="jump"))
    with live.clock.jump(86_400):
        pass
    assert [period.closed for period in live.periods("jump")] == [False]
    assert not live.alerts("jump", "offline")
    live.post(minutes([75] * 12, loud_ms, site="jump"))

    live.clock.set(40 * 60)  # This one lasts, and ends the night.
    live.wait_until(lambda: {"period_exceeded", "offline"} <= sent(), "the night to close")
    live.clock.set(0)

    assert sent() == {"level", "lamax", "budget_lost", "period_exceeded", "offline"}
    (revision,) = live.store.records(REVISIONS, "jump")
    assert (revision.period.seconds, revision.period.verdict) == (412 * 60, "exceeded")
