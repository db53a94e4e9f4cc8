"""Opens the store that the site file names."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from connectors.sqlite import SqliteStore
from processors.errors import InputError
from sonowatch.settings.store import StoreSettings
from streams.storage.protocol import Store

if TYPE_CHECKING:
    from connectors.influx.client import Endpoint

_INFLUX_URL = re.compile(
    r"influxdb(?P<tls>s?)://(?P<host>[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?P<prefix>(?:/[\w.-]+)*)/(?P<database>\w[\w.-]*)/?",
    re.ASCII,
)
_INFLUX_PORT = 8086


def open_store(settings: StoreSettings, read_only: bool = False) -> Store:
    """A store that is opened for writing is made if it is not there."""
    if settings.url.startswith("sqlite:///"):
        path = Path(settings.url.removeprefix("sqlite:///"))
        return SqliteStore(path, settings.keep_readings_days, read_only)
    if not is_influx(settings):
        raise InputError("store.url must start with sqlite:///, influxdb:// or (for TLS) influxdbs://")
    from connectors.influx.store import InfluxStore  # Its client takes half a second to load.

    return InfluxStore(influx_endpoint(settings), settings.keep_readings_days, read_only)


def is_influx(settings: StoreSettings) -> bool:
    return settings.url.startswith(("influxdb://", "influxdbs://"))


def influx_endpoint(settings: StoreSettings) -> "Endpoint":
    """No message repeats the address, which may have a password in it."""
    from connectors.influx.client import Endpoint

    if "@" in settings.url or "?" in settings.url:
        raise InputError("store.url takes no credentials or options; use store.user and store.password")
    url = _INFLUX_URL.fullmatch(settings.url)
    if not url or not 0 < int(url["port"] or _INFLUX_PORT) < 2**16:
        raise InputError(
            "store.url must look like influxdb://host:8086/database, "
            "with a database name of the characters A-Z a-z 0-9 . _ -"
        )
    _check_credentials(settings)
    if settings.ca_file and not url["tls"]:
        raise InputError("store.ca_file is set, but store.url does not ask for TLS: use influxdbs://")
    if settings.ca_file and not Path(settings.ca_file).is_file():
        raise InputError(f"store.ca_file: there is no file {Path(settings.ca_file).absolute()}")
    return Endpoint(
        f"http{url['tls']}://{url['host']}:{url['port'] or _INFLUX_PORT}{url['prefix']}",
        url["database"],
        settings.user,
        settings.password,
        settings.token,
        settings.org,
        Path(settings.ca_file) if settings.ca_file else None,
        settings.timeout_seconds,
    )


def _check_credentials(settings: StoreSettings) -> None:
    if settings.token and (settings.user or settings.password):
        raise InputError("give store.token (InfluxDB 2.x) or store.user and store.password (1.x), not both")
    if bool(settings.user) != bool(settings.password):
        raise InputError("store.user and store.password go together")
    if bool(settings.token) != bool(settings.org):
        raise InputError("store.token and store.org go together")
    if not re.fullmatch(r"[!-~]*", settings.token):
        raise InputError("store.token has a space, a line break or another character that no token has")
