"""Pauses that a receiver asks for, the services' own rates, and storms."""

import time
from email.utils import formatdate
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.notifiers import pacing
from connectors.notifiers.answers import http_failure
from connectors.notifiers.services import recipients_of
from processors.language import Language
from sonowatch.clock import now_ms
from sonowatch.notifications.digest import digest_message
from streams.alerts.outbox import OUTBOX
from streams.engine.runner import EngineRunner
from tests.support.alerts import LiveMeter, bang_just_now, mail_server, receiving
from tests.support.outbox import ids, running, site_file
from tests.support.readings import batch
from tests.support.waiting import eventually

SITES = [f"s{number}" for number in range(30)]


@pytest.mark.parametrize("kind", ["webhook", "notify"])
def test_no_site_s_alert_goes_to_an_address_during_the_pause_that_it_asked_for(tmp_path, kind):
    with receiving() as hook:
        hook.answer = lambda _: (429, {"Retry-After": "2"}, "") if not hook.times else (200, {}, "")
        url = hook.url if kind == "webhook" else hook.url.replace("http", "json")
        with running(site_file(tmp_path, {kind: url}, sites=SITES)) as (store, bang):
            raised = [bang(site=SITES[0])]
            eventually(lambda: hook.requests)
            time.sleep(0.3)
            raised += [bang(site=site) for site in SITES[1:]]
            eventually(lambda: not store.records(OUTBOX))

    assert hook.times[1] - hook.times[0] >= 2
    if kind == "webhook":
        assert sorted(ids(hook)) == sorted(raised)


@pytest.mark.parametrize(
    ("status", "header", "body", "pause_s"),
    [
        (429, "60", "", 60),
        (429, None, '{"ok": false, "parameters": {"retry_after": 9}}', 9),
        (429, None, "", 30),
        (429, "soon", "", 30),
        (429, "9" * 400, "", 86_400),
        (503, "120", "", 120),
        (429, "Wed, 21 Oct 2015 07:28:00 GMT", "", 0),
    ],
)
def test_the_pause_is_read_from_the_header_or_the_body(status, header, body, pause_s):
    assert http_failure("no", status, header, body).wait_s == pause_s


def test_a_pause_may_be_given_as_a_date():
    assert 500 < http_failure("no", 429, formatdate(time.time() + 600, usegmt=True)).wait_s <= 600


def test_each_service_has_its_published_rate():
    """Telegram allows a group 20 messages a minute, and Slack a channel one a second."""
    assert [each.gap_s for each in recipients_of("tgram://123456789:abcdefg_hijklmnop/-100/7")] == [3, 3]
    assert recipients_of("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ")[0].gap_s >= 1


def test_a_few_alerts_go_singly_at_the_service_s_rate(tmp_path):
    with receiving() as hook:
        settings = site_file(tmp_path, {"notify": hook.url.replace("http", "json")}, sites=SITES)
        with running(settings) as (store, bang):
            for site in SITES[:3]:
                bang(site=site)
            eventually(lambda: not store.records(OUTBOX))
    assert len(hook.taken) == 3
    assert all(later - earlier >= 1 for earlier, later in pairwise(hook.times))


def test_a_storm_is_one_digest_for_people_and_stays_single_alerts_for_a_program(tmp_path):
    with mail_server() as box, receiving() as program, receiving() as chat:
        channels = {"notify": box.url}, {"webhook": program.url}, {"webhook": chat.url, "digest": True}
        settings = site_file(tmp_path, *channels, sites=SITES)
        with running(settings, lambda: frozenset()) as (store, _):
            bangs = (bang_just_now(site=site) for site in SITES)
            EngineRunner(settings.engine_sites, store).ingest(batch(*bangs), now_ms())
        with running(settings) as (store, _):
            eventually(lambda: not store.records(OUTBOX))

    (mail,), (digest,) = box.mails, chat.taken
    assert mail["Subject"] == digest["title"] == "30 sites: 30 alerts"
    assert digest["message"].startswith("maximum level over the limit: 30\n")
    assert digest["message"].count("reached 90.0 dB") == 30
    assert sorted(alert["id"] for alert in digest["alerts"]) == sorted(ids(program))


def test_a_digest_that_is_too_long_for_its_service_says_how_many_it_leaves_out():
    (alert,) = LiveMeter().minutes(1, 50, lasmax=90).sent()
    text = digest_message([alert] * 500, Language.EN, 4096).text
    shown = text.count("2026-03-02 23:00 Elm Street, m1: maximum level over the limit")
    assert shown > 20
    assert len(text) <= 4096
    assert text.endswith(f"And {500 - shown} more, which `sonowatch alerts` lists.")


@given(st.lists(st.tuples(st.floats(0, 30), st.booleans()), max_size=60))
def test_no_pattern_of_alerts_makes_over_eight_messages_in_a_minute(wishes):
    pacer, now, times = pacing.Pacer(), 0.0, []
    for wait_s, is_digest in wishes:
        now = max(now + wait_s, pacer.free_at("chat"))
        pacer.spend("chat", now, is_digest)
        times.append(now)
    assert all(later - earlier > 60 for earlier, later in zip(times, times[8:], strict=False))
