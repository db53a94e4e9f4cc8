"""Each recipe through real Mosquitto and HTTP, and a watched folder, in both deployments."""

import json
import time

import pytest
from paho.mqtt import publish

from tests.support.deployments import by_serve, through_kafka
from tests.support.pipeline import toml_table
from tests.support.readings import NIGHT, ZONE_AT_NOON, message
from tests.support.recipes import RECIPES

NUMBERS = {title: number for number, title in enumerate(RECIPES)}


def site(name, table="", zone="Europe/Moscow", more=""):
    head = f'[sites.{name}]\ntimezone = "{zone}"\nlimits = "ru/dwelling-grounds"\n{more}\n'
    return head + table.replace("elm-street", name) + "\n"


def recipe_sites(prefix):
    for title, recipe in RECIPES.items():
        number, zone = NUMBERS[title], "Europe/Moscow" if recipe.is_dated else ZONE_AT_NOON
        table = recipe.table if recipe.topic else recipe.table.replace("format =", 'topic = "own", format =')
        table = table.replace('topic = "own", format = "dnms"', 'topic = "own"\nformat = "dnms"')
        for way in ("mqtt", "http"):
            yield site(
                f"{way}{number}", table.replace('topic = "', f'topic = "{prefix}/{way}{number}/'), zone
            )
        yield site(f"native{number}", zone=zone) + site(f"joined{number}", zone=zone)


@pytest.fixture(scope="module", params=["serve", "gateway"])
def live(request, tmp_path_factory, mosquitto):
    folder, prefix = tmp_path_factory.mktemp(request.param), f"devices-{request.param}"
    (folder / "incoming").mkdir()
    sites = (
        toml_table("mqtt", port=mosquitto.port, client_id=prefix, topic=f"{prefix}/native/#")
        + "".join(recipe_sites(prefix))
        + site("uploads", more='meters.m1.input.folder = "incoming"')
        + site("uploaded")
        + site("timed", more="meters.m1.seconds = 60")
        + "".join(site(name, more=f'meters.m1 = {{seconds = 60, input.device = "{name}"}}') for name in "ab")
    )
    if request.param == "serve":
        running = by_serve(folder, sites, lambda *_: None)
    else:
        services = map(request.getfixturevalue, ("kafka", "influxdb"))
        running = through_kafka(folder, sites, lambda *_: None, *services)

    def send(topic, payload):
        publish.single(f"{prefix}/{topic}", payload, 1, hostname=mosquitto.host, port=mosquitto.port)

    with running as deployment:
        deployment.send = send
        yield deployment


def results(live, name, is_dated=True):
    """Its periods, once it has any, without what tells sites and arrivals apart."""
    periods = live.wait_until(lambda: live.client.get(f"/api/v1/sites/{name}/periods").json(), name)
    compared = periods[0] if is_dated else ("laeq", "lamax", "seconds", "verdict", "octaves")
    return [{key: period[key] for key in compared if key not in ("site", "revision")} for period in periods]


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_gives_the_results_of_the_native_message(live, title):
    recipe, number = RECIPES[title], NUMBERS[title]
    for topic, payload in ((recipe.topic or "own", recipe.payload), *recipe.beside):
        live.send(f"mqtt{number}/{topic}", payload)
    answer = live.client.post(f"/api/v1/sites/http{number}/meters/m1/readings", content=recipe.payload)
    assert (answer.status_code, answer.json()["accepted"]) == (200, 1)
    native = (
        recipe.native
        if recipe.is_dated
        else {**recipe.native, "time": time.time() - recipe.native["seconds"]}
    )
    joined = {**native, "lafmax": float(recipe.beside[0][1])} if recipe.beside else native
    live.client.post(
        "/api/v1/readings",
        json=[{**native, "site": f"native{number}"}, {**joined, "site": f"joined{number}"}],
    )

    for way, twin in (("http", "native"), ("mqtt", "joined")):
        expected = results(live, f"{twin}{number}", recipe.is_dated)
        assert results(live, f"{way}{number}", recipe.is_dated) == expected
        assert expected[0]["laeq"] == pytest.approx(native["laeq"])


def test_devices_share_a_webhook_and_a_join_gets_200(live):
    def post(device, **event):
        event = {"end_device_ids": {"device_id": device}, "received_at": "2026-03-02T20:01:00Z", **event}
        answer = live.client.post("/api/v1/readings", json=event)
        return answer.status_code, answer.json()["accepted"], answer.json()["rejected"]

    assert post("a", join_accept={}) == (200, 0, 0)
    for device, laeq, accepted in (("a", 50, 1), ("b", 60, 1), ("c", 70, 0)):
        assert post(device, uplink_message={"decoded_payload": {"LAeq": laeq}}) == (200, accepted, 0)
    assert [results(live, name)[0]["laeq"] for name in "ab"] == [50, 60]


def test_a_sender_without_seconds_is_warned_and_the_meter_s_seconds_mend_it(live):
    sent = message(NIGHT, 52, None, site="timed")
    assert "seconds" in live.post({**sent, "meter": "unlisted"})["warnings"][0]
    assert live.post(sent)["warnings"] == []
    live.send("native/timed", json.dumps({**sent, "time": sent["time"] + 60}))
    path = "/api/v1/sites/timed/periods?meter=m1"
    live.wait_until(lambda: [period["seconds"] for period in live.client.get(path).json()] == [120], "both")


def test_a_growing_log_gives_the_results_of_the_native_message(live):
    def seconds():
        return results(live, "uploads")[0]["seconds"]

    levels, file = [50.5, 51.5, 72.5], live.config.parent / "incoming/log.csv"
    text = "Time;LAeq\n" + "".join(f"2026-03-02 23:0{n}:00;{level}\n" for n, level in enumerate(levels))
    file.write_text(text[:-4])
    assert seconds() == 120
    file.write_text(text)
    live.wait_until(lambda: seconds() == 180, "the last row")
    live.post(message(NIGHT, levels, 60, site="uploaded"))
    assert results(live, "uploads") == results(live, "uploaded")


@pytest.mark.parametrize("live", ["gateway"], indirect=True)
def test_the_gateway_follows_its_site_file(live):
    (live.config.parent / "later").mkdir()
    (live.config.parent / "later/log.csv").write_text(
        "Time,LAeq\n2026-03-02 23:00:00,50\n2026-03-02 23:01:00,50\n"
    )
    table = 'meters.m1 = {seconds = 60, input = {format = "number", topic = "devices-gateway/added"}}'
    with live.config.open("a") as file:
        file.write(
            site("added", zone=ZONE_AT_NOON, more=table)
            + site("later", more='meters.m1.input.folder = "later"')
        )

    def has_periods(name):
        answer = live.client.get(f"/api/v1/sites/{name}/periods")
        return answer.is_success and answer.json()

    live.wait_until(lambda: live.send("added", "50") or has_periods("added"), "the new topic")
    live.wait_until(lambda: has_periods("later"), "the new folder")
    assert [results(live, name)[0]["laeq"] for name in ("added", "later")] == [50, 50]
