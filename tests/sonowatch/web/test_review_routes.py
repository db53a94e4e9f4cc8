import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from sonowatch.api.review import review
from tests.support.archive import DOG, SITE, barking_night, fill, site_file
from tests.support.cli import run
from tests.support.readings import NIGHT, message
from tests.support.server import serving

VIEWER, EDITOR, SENDER = ({"Authorization": f"Bearer {role * 8}"} for role in ("view", "edit", "send"))
TOKENS = (
    f'token = "{"send" * 8}"\n[http]\nviewer_tokens = ["{"view" * 8}"]\neditor_tokens = ["{"edit" * 8}"]\n'
)
ELM = "/api/v1/sites/elm"
ANNOTATION = {"kind": "exclusion", **DOG, "who": "A. Ivanova", "why": "a dog"}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    text = SITE.replace('"Elm Street"', json.dumps('a"b\r\nX-Evil: Вяз')) + TOKENS
    return fill(site_file(tmp_path_factory.mktemp("routes"), text), barking_night())


@pytest.fixture(scope="module")
def client(config):
    with serving("serve", "--config", config) as server:
        yield server.client


def night(client):
    answer = client.get(f"{ELM}/review?from=2026-03-02&to=2026-03-02", headers=VIEWER)
    return answer.json()["periods"][-1]


def test_an_editor_enters_and_withdraws_an_exclusion(client):
    made = client.post(f"{ELM}/annotations", json=ANNOTATION, headers=EDITOR)
    assert (made.status_code, night(client)["verdict"]) == (201, "compliant")
    assert client.post(f"{ELM}/annotations", json=ANNOTATION, headers=EDITOR).status_code == 200

    route, signed = (
        f"{ELM}/annotations/{made.json()['annotation']['id']}/withdraw",
        {"who": "B", "why": "a lorry"},
    )
    assert client.post(route, json=signed, headers=VIEWER).status_code == 403
    assert client.post(route, json=signed, headers=EDITOR).json()["rerated"][0]["verdict"] == "exceeded"
    assert night(client)["verdict"] == "exceeded"
    (listed,) = client.get(f"{ELM}/annotations", headers=VIEWER).json()
    assert listed["withdrawn"]["why"] == "a lorry"
    assert client.post(f"{ELM}/annotations/none/withdraw", json=signed, headers=EDITOR).status_code == 404


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, json.dumps(ANNOTATION), 401),
        (VIEWER, json.dumps(ANNOTATION), 403),
        (SENDER, json.dumps(ANNOTATION), 403),
        (EDITOR, "{", 400),
        (EDITOR, "[" * 5000, 400),
        (EDITOR, json.dumps({**ANNOTATION, "metre": "m1"}), 400),
        (EDITOR, json.dumps({**ANNOTATION, "end": "soon"}), 400),
        (EDITOR, json.dumps({**ANNOTATION, "why": "x" * 20_000}), 413),
    ],
    ids=range(8),
)
def test_a_refused_annotation_changes_nothing(client, headers, body, status):
    revision = night(client)["revision"]
    assert client.post(f"{ELM}/annotations", content=body, headers=headers).status_code == status
    assert night(client)["revision"] == revision


@pytest.mark.parametrize(
    ("ending", "start"),
    [("pdf", b"%PDF"), ("xlsx", b"PK"), ("html", b"<!"), ("csv", "\ufeffПротокол".encode())],
)
def test_the_protocol_is_downloaded_under_a_plain_name(client, ending, start):
    answer = client.get(f"{ELM}/report.{ending}?from=2026-03-02&to=2026-03-02&lang=ru", headers=VIEWER)
    assert answer.content.startswith(start)
    assert answer.headers["content-disposition"].endswith(
        f'="protocol-elm-2026-03-02-2026-03-02-ru.{ending}"'
    )


def test_a_download_takes_the_protocols_number(client):
    answer = client.get(
        f"{ELM}/report.csv?from=2026-03-02&to=2026-03-02&protocol_number=17/26", headers=VIEWER
    )
    assert "Protocol number,17/26" in answer.text


@pytest.mark.parametrize(
    ("route", "status"),
    [
        (f"{ELM}/report.csv", 200),
        (f"{ELM}/report.csv?protocol_number={'5' * 61}", 400),
        (f"{ELM}/report.csv?from=&to=", 200),
        (f"{ELM}/report.exe", 404),
        ("/api/v1/sites/oak/report.pdf", 404),
        (f"{ELM}/report.pdf?from=2025-01-01&to=2026-01-02", 400),
        (f"{ELM}/report.pdf?from=2026-03-03&to=2026-03-02", 400),
        (f"{ELM}/report.pdf?to=0001-01-01", 400),
        (f"{ELM}/report.pdf?from=soon", 400),
        (f"{ELM}/report.pdf?lang=de", 400),
    ],
)
def test_a_report_needs_a_viewer_and_a_sound_request(client, route, status):
    assert client.get(route, headers=VIEWER).status_code == status
    assert client.get(route).status_code == 401


def test_a_backup_made_while_readings_arrive_is_of_one_moment(client, config, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        backing_up, minute = pool.submit(run, "backup", tmp_path / "backup", "--config", config), 0
        while not backing_up.done():
            reading = message(NIGHT, [40 + minute % 7] * 5, 60, after_s=8 * 3600 + minute * 60)
            assert client.post("/api/v1/readings", json=reading, headers=SENDER).json()["accepted"] == 5
            minute += 5
        backing_up.result()
    copy = site_file(tmp_path)
    run("restore", tmp_path / "backup", "--config", copy)
    result = review(copy)
    # A stored verdict that its measurements do not give would be warned of, and a gap would be counted.
    assert (result.warnings, result.sites[0].meters[0].gaps) == ([], 0)
    assert result.readings.accepted > 480
