"""From the site file: how to reach Grafana, and how Grafana reaches the store."""

import re

from connectors.grafana.push import Grafana
from connectors.influx.client import Endpoint
from processors.errors import InputError
from sonowatch.settings import Settings
from sonowatch.settings.store import StoreSettings
from sonowatch.stores import influx_endpoint, is_influx

_URL = re.compile(r"https?://([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?(/[\w.-]+)*/?", re.ASCII)


def grafana_of(settings: Settings) -> Grafana:
    grafana = settings.grafana
    if not _URL.fullmatch(grafana.url):
        raise InputError("grafana.url must look like https://host:3000, with no credentials in it")
    if bool(grafana.token) == bool(grafana.user) or bool(grafana.user) != bool(grafana.password):
        raise InputError("give either grafana.token, or grafana.user and grafana.password")
    if not re.fullmatch(r"[!-~]*", grafana.token):
        raise InputError("grafana.token has a space, a line break or another character that no token has")
    ca_file = settings.path.parent / grafana.ca_file if grafana.ca_file else None
    if ca_file and not ca_file.is_file():
        raise InputError(f"grafana.ca_file: there is no file {ca_file.absolute()}")
    return Grafana(grafana.url, grafana.token or (grafana.user, grafana.password), grafana.folder, ca_file)


def store_for_grafana(settings: Settings) -> Endpoint:
    grafana, store = settings.grafana, settings.store
    if not is_influx(store):
        raise InputError(
            "Grafana reads InfluxDB, and store.url names none; on SQLite, `serve` has its own page"
        )
    if (store.user or store.token) and not (grafana.store_user or grafana.store_token):
        raise InputError(
            "the store needs credentials, so Grafana needs some that can only read: set grafana.store_user "
            "and grafana.store_password (InfluxDB 1.x), or grafana.store_token (2.x)"
        )
    url = grafana.store_url or store.url
    reader = StoreSettings(
        url,
        user=grafana.store_user,
        password=grafana.store_password,
        token=grafana.store_token,
        org=store.org if grafana.store_token else "",
        ca_file=store.ca_file if url.startswith("influxdbs:") else "",
    )
    try:
        return influx_endpoint(reader)
    except InputError as error:
        keys = "url|user|password|token" if grafana.store_url else "user|password|token"
        raise InputError(re.sub(rf"store\.({keys})", r"grafana.store_\1", str(error))) from None
