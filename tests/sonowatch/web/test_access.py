"""Every route against every kind of token. A route that is added needs a rule here."""

import json
import re
from types import SimpleNamespace

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from sonowatch.clock import now_ms
from sonowatch.services.serve import service
from tests.support.clips import flac, upload
from tests.support.readings import ZONE_AT_NOON, message, minutes

SITES = """
http = {viewer_tokens = ["viewer"], editor_tokens = ["editor"], public_requests_per_minute = 100_000}
organisation = {name = "SECRET lab", head = {name = "SECRET head"}}
[defaults]
timezone = "{zone}"
limits = "ru/dwelling-grounds"
latitude = 50
longitude = 10
event_threshold_db = 60
clips.enabled = true
conditions = [{name = "Always", laeq = 50, over = "1h"}]
[sites.open]
public = true
token = "open's"
protocol.customer = "SECRET customer"
meters.m1.service_note = "SECRET fitter"
[sites.shut]
name = "SECRET place"
token = "shut's"
"""
ANYONE, PUBLIC, LISTS, VIEWER, EDITOR, SENDER = (
    "anyone",
    "a public site",
    "public sites",
    "viewer",
    "editor",
    "sender",
)
API = "/api/v1/sites/{site}"
RULES = {
    ANYONE: ["GET /healthz", "GET /openapi.json"],
    LISTS: ["GET /", "GET /map", "GET /api/v1/sites"],
    PUBLIC: [
        *(f"GET /{page}" for page in ("site", "now", "year", "period", "moment")),
        *(
            f"GET {API}/{table}{ending}"
            for table in ("periods", "intervals", "conditions")
            for ending in ("", ".csv")
        ),
        *(f"GET {API}/{name}" for name in ("review", "moment", "moment.{ending}", "short-report.{ending}")),
    ],
    VIEWER: [
        *("GET /metrics", "GET /sign-in", "GET /api/v1/alerts"),
        *(
            f"GET {API}/{name}"
            for name in ("annotations", "mutes", "report.{ending}", "clips/{peak_ms}/{sha256}.flac")
        ),
    ],
    EDITOR: [
        "GET /upload",
        *(
            f"POST /{form}"
            for form in (
                "annotate",
                "withdraw",
                "acknowledge",
                "mute",
                "unmute",
                "settings",
                "upload",
                "take",
            )
        ),
        *(
            f"POST {API}/{name}"
            for name in (
                "annotations",
                "annotations/{entry}/withdraw",
                "alerts/{alert}/ack",
                "mutes",
                "mutes/lift",
            )
        ),
    ],
    SENDER: [
        *("POST /api/v1/readings", "POST /api/v1/dnms/{site}"),
        *(f"POST {API}/meters/{{meter}}/{what}" for what in ("readings", "clips")),
    ],
}
RULE_OF = {route: rule for rule, routes in RULES.items() for route in routes}
TOKENS = [None, "wrong", "open's", "shut's", "viewer", "editor"]
START_MS = now_ms() // 60_000 * 60_000 - 1_200_000


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


@pytest.fixture(autouse=True)
def visitors_take_no_time(monkeypatch):
    """Or a slow machine would spend their share of it, which has its own tests."""
    monkeypatch.setattr("connectors.http.public_lane.time", SimpleNamespace(monotonic=lambda: 1e12))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    (config := tmp_path_factory.mktemp("access") / "sites.toml").write_text(
        SITES.replace("{zone}", ZONE_AT_NOON)
    )
    with (
        service(config, "127.0.0.1", 0) as running,
        TestClient(running.app, follow_redirects=False) as client,
    ):
        client.time = running.engine_thread._runner.engine.sites["open"].method.calendar.text(
            START_MS + 600_000
        )
        for site in ("open", "shut"):
            sender, editor, api = bearer(f"{site}'s"), bearer("editor"), API.format(site=site)
            client.post(
                "/api/v1/readings", json=minutes([80] * 20, START_MS, site=site), headers=sender
            ).raise_for_status()
            client.post(
                "/api/v1/readings", json=message(START_MS, "SECRET", site=site, meter="m2"), headers=sender
            )
            upload(client, flac(2), START_MS + 600_000, site=site, token=f"{site}'s").raise_for_status()
            signed = {"who": "SECRET person", "why": "SECRET reason"}
            end = client.time[:17] + "30" + client.time[19:]
            for entry in (
                {"kind": "note"},
                {"kind": "exclusion", "end": end},
                {"kind": "offset", "end": end, "offset_db": 1, "meter": "m1"},
            ):
                made = client.post(
                    f"{api}/annotations", json={**entry, "start": client.time, **signed}, headers=editor
                )
            entry = made.json()["annotation"]["id"]
            client.post(f"{api}/annotations/{entry}/withdraw", json=signed, headers=editor).raise_for_status()
            alert = client.get("/api/v1/alerts", params={"site": site}, headers=editor).json()[0]["id"]
            client.post(f"{api}/alerts/{alert}/ack", json=signed, headers=editor).raise_for_status()
            until = f"{int(client.time[:4]) + 1}-01-01T00:00"
            client.post(f"{api}/mutes", json={"until": until, **signed}, headers=editor).raise_for_status()
        yield client


def ask(client, route, site, token, **headers):
    method, path = route.split()
    names = {"meter": "m1", "ending": "html", "entry": "x", "alert": "x", "peak_ms": 0, "sha256": "x"}
    clip = {"start_ms": START_MS, "peak_ms": START_MS, "level_db": 70, "full_scale_db": 100}
    query = {"site": site, "at": client.time, "date": client.time[:10], "period": "day", "id": "x", **clip}
    dnms = {"esp8266id": "7", "sensordatavalues": [{"value_type": "DNMS_noise_LAeq", "value": "50"}]}
    sent = dnms if "dnms" in path else message(START_MS, 80, site=site)
    body = json.dumps(sent) if method == "POST" else None
    return client.request(
        method, path.format(site=site, **names), params=query, content=body, headers=bearer(token) | headers
    )


def may(rule, site, token):
    reads = token in ("viewer", "editor")
    return {
        ANYONE: True,
        LISTS: True,
        PUBLIC: reads or site == "open",
        VIEWER: reads,
        EDITOR: token == "editor",
        SENDER: token == f"{site}'s",
    }[rule]


def test_every_route_has_a_rule(client):
    routes = iter_route_contexts(client.app.routes)
    assert {
        f"{method} {route.path}" for route in routes for method in route.methods - {"HEAD"}
    } == RULE_OF.keys()


@pytest.mark.parametrize("route", RULE_OF)
def test_a_route_lets_in_only_those_whom_its_rule_names(client, route):
    for site in ("open", "shut"):
        for token in TOKENS:
            answer = ask(client, route, site, token)
            assert (answer.status_code not in (401, 403)) == may(RULE_OF[route], site, token), (site, token)
            assert answer.status_code < 500
            if RULE_OF[route] in (ANYONE, LISTS, PUBLIC) and may(RULE_OF[route], site, token):
                assert answer.status_code == 200, answer.text[-500:]


@pytest.mark.parametrize("route", RULE_OF)
def test_nothing_private_reaches_a_visitor(client, route):
    for site in ("open", "shut"):
        for token in (None, "open's"):
            text = ask(client, route, site, token).text
            assert "SECRET" not in text
            if route != "GET /openapi.json":
                assert not re.search(r"\.flac|sha256", text.partition("<script>")[0])
                assert site == "shut" or "shut" not in text


def test_a_viewer_sees_what_a_visitor_must_not(client):
    for route in ("GET /", "GET /map", "GET /site", "GET /period", "GET /moment", f"GET {API}/review"):
        assert "SECRET" in ask(client, route, "open", "viewer").text, route
    assert ".flac" in ask(client, "GET /moment", "open", "viewer").text


def test_a_visitor_cannot_tell_a_private_site_from_none(client):
    for route in RULES[PUBLIC]:
        private, missing = (ask(client, route, site, None) for site in ("shut", "none"))
        assert (private.status_code, private.text.replace("shut", "")) == (
            401,
            missing.text.replace("=none", "="),
        )


@pytest.mark.parametrize("route", [route for route in RULE_OF if route.startswith("POST")])
@pytest.mark.parametrize(
    "headers", [{"Origin": "https://example.org"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_no_write_is_taken_from_another_sites_page(client, route, headers):
    token = "editor" if RULE_OF[route] == EDITOR else "open's"
    assert ask(client, route, "open", token, **headers).status_code == 403
