"""The outbox, against real webhook receivers and a real mail server."""

import base64
import hashlib
import hmac
import html
import logging
import re
from contextlib import closing
from datetime import date

import pytest

from connectors.notifiers import scheduler
from deploy.services import free_port
from processors.errors import InputError
from sonowatch.clock import now_ms
from sonowatch.notifications import dispatcher
from sonowatch.notifications.scheduled_reports import queue_reports, report_message
from sonowatch.settings import load_settings
from sonowatch.settings.alerts import ChannelSettings
from sonowatch.stores import open_store
from streams.alerts.outbox import OUTBOX, ReportDates
from streams.alerts.report_schedule import REPORTED
from streams.engine.runner import EngineRunner
from tests.support import archive
from tests.support.alerts import MINUTE, bang_just_now, mail_server, receiving
from tests.support.outbox import NAME, ids, is_idle, running, site_file
from tests.support.readings import DAY, NIGHT, batch, message, minutes, ms
from tests.support.stores import influx_settings
from tests.support.waiting import eventually


def test_a_webhook_gets_signed_json_and_the_message_is_then_removed(tmp_path):
    with (
        receiving() as hook,
        running(site_file(tmp_path, {"webhook": hook.url, "secret": "k"})) as (store, bang),
    ):
        alert_id = bang()
        eventually(lambda: hook.taken and not store.records(OUTBOX))
    ((headers, body),), (sent,) = hook.requests, hook.taken
    signed = headers["Sonowatch-Timestamp"].encode() + b"." + body
    assert headers["Sonowatch-Signature"] == "sha256=" + hmac.new(b"k", signed, hashlib.sha256).hexdigest()
    assert [sent[key] for key in ("id", "kind", "state", "site", "meter")] == [
        alert_id,
        "lamax",
        "firing",
        "elm",
        "m1",
    ]
    assert (sent["value"], sent["limit"] in (60, 70), sent["time"][-6:]) == (90, True, "+03:00")
    assert sent["message"].startswith(f"{NAME}, meter m1, {sent['time'][:10]} {sent['time'][11:16]}.")


@pytest.mark.parametrize("form", ["text", "html"])
def test_mail_is_in_russian_and_the_site_s_name_stays_text(tmp_path, form):
    with (
        mail_server() as box,
        running(site_file(tmp_path, {"notify": f"{box.url}&format={form}", "lang": "ru"})) as (_, bang),
    ):
        bang()
        (mail,) = eventually(lambda: box.mails)
    assert mail["Subject"] == f"{NAME}: максимальный уровень выше допустимого"
    text = mail.get_body(["html", "plain"]).get_content()
    if form == "html":
        assert "<b>" not in text
        text = " ".join(html.unescape(text).split())
    assert text.startswith(f"{NAME}, шумомер m1, ")
    assert "достиг 90,0 дБ" in text


def test_a_message_links_to_its_moment_in_the_page(tmp_path):
    with mail_server() as box, receiving() as hook:
        settings = site_file(tmp_path, {"notify": box.url}, {"webhook": hook.url})
        settings.path.write_text('http.page_url = "https://example.org/noise/"\n' + settings.path.read_text())
        with running(load_settings(settings.path)) as (_, bang):
            bang()
            (mail,), (sent,) = eventually(lambda: box.mails), eventually(lambda: hook.taken)
    at = sent["time"].replace("+", "%2B")
    assert sent["url"] == f"https://example.org/noise/moment?site=elm&meter=m1&at={at}&lang=en"
    assert sent["url"] in html.unescape(mail.get_body(["plain", "html"]).get_content())


def test_a_receiver_that_was_down_gets_everything_afterwards_in_order(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    port = free_port()
    settings = site_file(tmp_path, {"webhook": f"http://user:s3cret@127.0.0.1:{port}/s3cret?key=s3cret"})
    with running(settings) as (store, bang):
        raised = [bang(f"m{number}") for number in (5, 3, 9)]
        eventually(lambda: "Connection refused" in caplog.text)
    with running(settings) as (store, bang):
        raised += [bang(f"m{number}") for number in (1, 7)]
        with receiving(port) as hook:
            eventually(lambda: not store.records(OUTBOX))
    assert ids(hook) == raised
    assert hook.requests[0][0]["Authorization"] == f"Basic {base64.b64encode(b'user:s3cret').decode()}"
    assert "s3cret" not in caplog.text
    assert not any(b"s3cret" in file.read_bytes() for file in tmp_path.glob("noise.db*"))


def test_a_mail_password_reaches_no_log(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    url = f"mailto://duty:s3cret@127.0.0.1:{free_port()}?from=noise@example.org&to=duty@example.org"
    with running(site_file(tmp_path, {"notify": url})) as (_, bang):
        bang()
        eventually(lambda: "Connection error" in caplog.text)
    assert "s3cret" not in caplog.text


def test_a_receiver_that_never_answers_holds_up_no_other(tmp_path):
    sites = [f"s{number}" for number in range(12)]
    with receiving() as dead, receiving() as alive:
        dead.answering.clear()
        with running(site_file(tmp_path, {"webhook": dead.url}, {"webhook": alive.url}, sites=sites)) as (
            _,
            bang,
        ):
            raised = {bang(site=site) for site in sites}
            eventually(lambda: set(ids(alive)) == raised and len(dead.requests) >= 4)
            assert len(dead.requests) == scheduler.MAX_SENDS_PER_ADDRESS


@pytest.mark.parametrize(("status", "kept"), [(400, False), (404, True), (503, True)])
def test_only_a_message_that_the_receiver_calls_bad_is_given_up(tmp_path, monkeypatch, status, kept):
    monkeypatch.setattr(scheduler, "GIVE_UP_S", 0.01)
    with receiving() as hook, running(site_file(tmp_path, {"webhook": hook.url})) as (store, bang):
        hook.status = status
        first = bang()
        eventually(lambda: len(hook.requests) >= 3 or not store.records(OUTBOX))
        hook.status = 200
        second = bang("m2")
        eventually(lambda: second in ids(hook))
    assert ids(hook) == [first] * kept + [second]


def test_waiting_messages_go_out_once_a_wrong_address_is_corrected(tmp_path):
    with running(site_file(tmp_path, {"webhook": f"http://127.0.0.1:{free_port()}/"})) as (_, bang):
        alert_id = bang()
    with receiving() as hook, running(site_file(tmp_path, {"webhook": hook.url})):
        assert eventually(lambda: ids(hook)) == [alert_id]


@pytest.mark.parametrize("kind", ["sqlite", "influxdb"])
def test_the_outbox_follows_a_site_to_another_process(tmp_path, request, kind):
    url = influx_settings(request.getfixturevalue(kind)).url if kind == "influxdb" else "sqlite:///noise.db"
    owner = ["first"]

    def owned(name):
        return lambda: frozenset({"elm"} if owner == [name] else ())

    with receiving() as hook:
        hook.status, settings = 503, site_file(tmp_path, {"webhook": hook.url}, store=url)
        with running(settings, owned("first")) as (store, bang), running(settings, owned("second")):
            raised = [bang("m2"), bang("m1")]
            eventually(lambda: hook.requests)
            owner[:] = []
            eventually(lambda: is_idle(hook))
            hook.status = 200
            assert is_idle(hook)
            owner[:] = ["second"]
            eventually(lambda: not store.records(OUTBOX))
    assert ids(hook) == raised


def test_a_message_that_another_process_queued_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "POLL_S", 0.05)
    with (
        receiving() as hook,
        running(settings := site_file(tmp_path, {"webhook": hook.url})) as (store, bang),
    ):
        bang()
        eventually(lambda: hook.taken)
        EngineRunner(settings.engine_sites, store).ingest(batch(bang_just_now(meter="m2")), now_ms())
        eventually(lambda: not store.records(OUTBOX))
    assert [sent["meter"] for sent in hook.taken] == ["m1", "m2"]


def test_a_daily_report_comes_once_after_the_night_with_its_protocol(tmp_path, monkeypatch):
    clock = [ms(NIGHT)]
    monkeypatch.setattr(dispatcher, "now_ms", lambda: clock[0])
    with receiving() as hook, mail_server() as box:
        report = {"reports": "daily", "report_format": "csv"}
        settings = site_file(
            tmp_path, {"webhook": hook.url, **report}, {"notify": box.url, "lang": "ru", **report}
        )
        with running(settings) as (store, _):
            eventually(lambda: len(store.records(REPORTED)) == 2)
            EngineRunner(settings.engine_sites, store).ingest(batch(minutes([50] * 480)), now_ms())
            clock[0] += 490 * MINUTE
            eventually(lambda: hook.taken and box.mails and not store.records(OUTBOX))
        with running(settings):
            assert is_idle(hook)
    (sent,), (mail,) = hook.taken, box.mails
    assert (sent["kind"], sent["time"]) == ("report", "2026-03-03T07:10:00+03:00")
    assert [sent["verdict"] for sent in sent["verdicts"]] == ["undetermined", "exceeded"]
    assert "The night of 2026-03-02: exceeded. " in sent["message"]
    assert "53.0" in base64.b64decode(sent["attachment"]["content"]).decode()  # 50 dB and 2 x 1.5.
    assert mail["Subject"] == f"{NAME}: отчёт о шуме за 02.03.2026"
    assert [part.get_filename() for part in mail.iter_attachments()] == ["elm_2026-03-02.csv"]


def test_a_report_says_what_decided_and_what_its_verdicts_leave_out(tmp_path):
    settings = 'maximum = "none"\nlimit_offset_db = 5\nlimit_offset_reason = "A main road"\n'
    config = archive.site_file(tmp_path, archive.SITE + settings)
    archive.fill(config, minutes([50] * 900 + [4] * 60, DAY), message(NIGHT, [80] * 480, 60))
    dates = ReportDates(date(2026, 3, 2), date(2026, 3, 2))
    channel = ChannelSettings(webhook="http://127.0.0.1:9/", reports="daily", report_format="csv")

    _, _, day, night, maximum, offset = report_message(load_settings(config), "elm", "id", dates, channel)[
        2
    ].split("\n")

    assert re.search(
        "compliant. The average .* 51.4 dB .* limit of 60 dB. The meter seems deaf: for 1 h", day
    )
    assert "undetermined. The meter seems stuck" in night
    assert maximum.startswith("The maximum level (LAmax) is not judged")
    assert offset == "The limits are moved by +5 dB (A main road)."


def test_a_report_tells_of_the_conditions(tmp_path):
    site = '[sites.elm]\ntimezone = "Europe/Moscow"\n'
    site += 'conditions = [{name = "Work", when = "7-9", laeq = 70, over = "1h"}]'
    archive.fill(config := archive.site_file(tmp_path, site), minutes([60] * 60 + [72] * 60, DAY))
    dates = ReportDates(date(2026, 3, 2), date(2026, 3, 2))
    channel = ChannelSettings(webhook="http://127.0.0.1:9/", reports="daily", report_format="csv")
    report = report_message(load_settings(config), "elm", "id", dates, channel)
    assert report.severity == "warning"
    assert report[2].split("\n")[2:] == [
        "Windows of the conditions: 2. Exceeded: 1; compliant: 1; undetermined: 0.",
        "Work, 2026-03-02 08:00 – 09:00: exceeded. LAeq is 72.0 dB, over the limit of 70 dB.",
    ]


@pytest.mark.parametrize(
    ("rhythm", "later", "expected"),
    [
        ("daily", "2026-03-03T07:09", []),
        ("daily", "2026-03-05T06:00", [("03-02", "03-02"), ("03-03", "03-03")]),
        ("weekly", "2026-03-09T07:09", []),
        ("weekly", "2026-03-09T07:10", [("03-02", "03-08")]),
    ],
)
def test_reports_fall_due_after_their_last_night_and_missed_ones_follow(tmp_path, rhythm, later, expected):
    settings = site_file(tmp_path, {"webhook": "http://127.0.0.1:9/", "reports": rhythm})
    with closing(open_store(settings.store)) as store:
        for time_ms in (ms(NIGHT), ms(f"{later}+03:00"), ms(f"{later}+03:00")):
            _, next_ms = queue_reports(store, settings, frozenset({"elm"}), time_ms)
            assert next_ms > time_ms
        reports = [queued.report for queued in store.records(OUTBOX)]
    assert [(f"{report.first:%m-%d}", f"{report.last:%m-%d}") for report in reports] == expected


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([{}], "either webhook or notify"),
        ([{"webhook": "127.0.0.1/s3cret"}], "webhook must be an address"),
        ([{"webhook": "http://127.0.0.1:s3cret/"}], "webhook must be an address"),
        ([{"notify": "s3cret"}], "notify must be an Apprise URL"),
        ([{"notify": "no-such-service://s3cret"}], "sites.elm: channel notify-1: Apprise cannot use"),
        ([{"webhook": "http://127.0.0.1/s3cret", "name": "a"}] * 2, "two alert channels are named 'a'"),
    ],
)
def test_a_bad_channel_is_refused_at_the_start_without_its_address(tmp_path, channels, cause):
    with pytest.raises(InputError, match=cause) as refusal, running(site_file(tmp_path, *channels)):
        pass
    assert "s3cret" not in str(refusal.value)
