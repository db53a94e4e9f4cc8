"""`sonowatch grafana push`, against a stand-in for Grafana's API."""

import json
from copy import deepcopy

import pytest

from connectors.grafana.dashboards import dashboards
from processors.errors import SonowatchError
from sonowatch.cli.commands.grafana import push
from tests.support.cli import run
from tests.support.grafana import grafana_api

STORE = {"url": "influxdb://127.0.0.1:8086/noise"}
WRITER = {**STORE, "user": "writer", "password": "hunter2"}


@pytest.fixture
def grafana():
    with grafana_api() as state:
        yield state


@pytest.fixture
def config(grafana, tmp_path):
    def write(store=STORE, **settings):
        tables = {"store": store, "grafana": {"url": grafana.url, "token": grafana.token, **settings}}
        lines = [
            f"{name}.{key} = {json.dumps(value)}" for name in tables for key, value in tables[name].items()
        ]
        (tmp_path / "sites.toml").write_text("\n".join(lines))
        return tmp_path / "sites.toml"

    return write


def test_a_second_push_restores_what_the_first_made(grafana, config):
    path = config(WRITER, store_url="influxdb://influxdb/noise", store_user="reader", store_password="r")
    assert (
        f"Site: made, at {grafana.url}d/sonowatch-site\n" in run("grafana", "push", "--config", path).stdout
    )
    first = deepcopy(grafana)
    grafana.dashboards["sonowatch-site"]["dashboard"]["panels"].clear()
    grafana.folders["sonowatch"]["title"] = grafana.datasources["sonowatch"]["url"] = "changed"

    push(path)

    assert grafana == first
    assert [saved["dashboard"] for saved in grafana.dashboards.values()] == dashboards()
    source = grafana.datasources["sonowatch"]
    assert (source["url"], source["jsonData"]["dbName"]) == ("http://influxdb:8086", "noise")
    assert (source["user"], source["secureJsonData"]) == ("reader", {"password": "r"})
    assert "hunter2" not in repr(grafana)


def test_a_password_for_grafana_and_a_token_for_influxdb(grafana, config, tmp_path):
    (tmp_path / "authority.pem").write_text("PEM")
    store = {"url": "influxdbs://127.0.0.1/noise", "token": "w", "org": "city", "ca_file": "authority.pem"}
    push(config(store, token="", user="admin", password="пароль", store_token="r"))

    secrets = grafana.datasources["sonowatch"]["secureJsonData"]
    assert secrets == {"httpHeaderValue1": "Token r", "tlsCACert": "PEM"}


def test_what_files_provision_is_left_alone(grafana, config, capsys):
    push(config())
    grafana.provisioned = True
    push(config())
    assert capsys.readouterr().out.count("provisioned from a file") == 5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"token": "hunter2"}, "refused the credentials"),
        ({"token": ""}, "give either grafana.token"),
        ({"token": "hunter2\n"}, "a line break"),
        ({"url": "http://admin:hunter2@127.0.0.1"}, "no credentials in it"),
        ({"store": {"url": "sqlite:///noise.db"}}, "Grafana reads InfluxDB"),
        ({"store": WRITER}, "set grafana.store_user"),
        ({"store_user": "reader"}, "grafana.store_user and grafana.store_password go together"),
        ({"store_url": "http://127.0.0.1"}, "grafana.store_url must look like"),
    ],
)
def test_bad_settings_are_named_without_their_secrets(grafana, config, settings, cause):
    with pytest.raises(SonowatchError, match=cause) as caught:
        push(config(**settings))
    assert "hunter2" not in str(caught.value)
    assert not grafana.datasources


def test_a_server_that_is_not_the_right_one_is_named(grafana, config):
    with pytest.raises(SonowatchError, match="does not answer as Grafana does"):
        push(config(url=grafana.url.removesuffix("grafana/")))
    with pytest.raises(SonowatchError, match="cannot be reached by TLS"):
        push(config(url=grafana.url.replace("http", "https")))
    grafana.is_admin = False
    with pytest.raises(SonowatchError, match="needs the Admin role"):
        push(config())
    with grafana_api() as stopped:
        path = config(url=stopped.url)
    with pytest.raises(SonowatchError, match="cannot be reached: Connection refused"):
        push(path)
