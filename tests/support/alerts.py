"""An engine on a simulated clock, and real receivers for what it sends."""

import email
import email.policy
import json
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
from aiosmtpd.controller import Controller

from connectors.sqlite import SqliteStore
from deploy.services import free_port
from sonowatch.clock import now_ms
from streams.alerts import ALERTS, OPEN_ALERTS, AlertKind
from streams.alerts.outbox import OUTBOX, Route
from streams.alerts.settings import AlertRules
from streams.engine.runner import EngineRunner
from tests.support.readings import NIGHT, batch, message, ms, site

MINUTE = 60_000


def alerting_site(rules=None, **settings):
    routes = (Route("webhook-1", tuple(AlertKind)),)
    return replace(site(**settings), rules=msgspec.convert(rules or {}, AlertRules), routes=routes)


class LiveMeter:
    """Sends each reading as it ends. The clock ticks once a minute."""

    def __init__(self, the_site=None, start=NIGHT, store=None, restarts=False):
        self.site, self.now_ms, self.restarts = (
            the_site or alerting_site(),
            ms(start) if isinstance(start, str) else int(start),
            restarts,
        )
        self.store = store or SqliteStore(None)
        self.runner = EngineRunner({"elm": self.site}, self.store)

    def restart(self, the_site=None):
        self.site = the_site or self.site
        self.runner = EngineRunner({"elm": self.site}, self.store)

    def minutes(self, count, laeq, seconds=60, ahead_s=0, **fields):
        for _ in range(count):
            sent = message(self.now_ms, laeq, seconds, after_s=ahead_s, **fields)
            self.now_ms += MINUTE
            self.send(sent)
            self.runner.tick(self.now_ms)
        return self

    def send(self, *messages):
        if self.restarts:
            self.restart()
        return self.runner.ingest(batch(*messages), self.now_ms)

    def silence(self, minutes):
        for _ in range(minutes):
            self.now_ms += MINUTE
            self.runner.tick(self.now_ms)
        return self

    def sent(self, *kinds):
        alerts = [queued.alert for queued in self.store.records(OUTBOX)]
        return [alert for alert in alerts if not kinds or alert.kind in kinds]

    def story(self, *kinds):
        return [f"{alert.time[11:16]} {alert.kind} {alert.state}" for alert in self.sent(*kinds)]

    def recorded(self):
        return self.store.records(ALERTS)

    def open_kinds(self):
        return {alert.kind for alert in self.store.records(OPEN_ALERTS)}


class Receiver(ThreadingHTTPServer):
    """A webhook. It answers with `status`, or as `answer` says, and only while `answering` is set."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", port), _Hook)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.status, self.answering = 200, threading.Event()
        self.requests, self.taken, self.times = [], [], []
        self.answer = lambda body: (self.status, {}, "")
        self.answering.set()

    def handle_error(self, request, client_address):
        """A sender that was killed is no fault of the receiver."""


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status, headers, text = self.server.answer(body)
        self.server.times.append(time.monotonic())
        self.server.requests.append((self.headers, body))
        if not self.server.answering.is_set():
            self.server.answering.wait()
            return
        if status == 200:
            self.server.taken.append(json.loads(body))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@contextmanager
def receiving(port=0):
    with Receiver(port) as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.answering.set()
            receiver.shutdown()


def bang_just_now(**fields):
    """It raises only a LAmax alert: a second that begins on an even one closes no interval."""
    return message(now_ms() // 2000 * 2000 - 2000, 50, lasmax=90, **fields)


class Mailbox:
    def __init__(self, port):
        self.url = f"mailto://127.0.0.1:{port}?from=noise@example.org&to=duty@example.org"
        self.mails, self.envelopes = [], []
        self.refusals, self.asked_for = {}, []  # By address: the answer that it gets.

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.asked_for.append(address)
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope.rcpt_tos)
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def mail_server():
    port = free_port()
    mailbox = Mailbox(port)
    controller = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()
