"""Puts the data source, the folder and the dashboards into a Grafana. Doing it again replaces them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from grafana_api.grafana_api import GrafanaException
from grafana_api.grafana_face import GrafanaFace

from connectors.grafana.dashboards import dashboards
from connectors.grafana.panels import DATA_SOURCE_UID
from connectors.influx.client import Endpoint, root_cause
from processors.errors import SonowatchError

FOLDER_UID = "sonowatch"
_TIMEOUT_S = 30
_ADVICE = {403: "; the account needs the Admin role", 404: "; check grafana.url"}


class GrafanaError(SonowatchError):
    pass


@dataclass(frozen=True)
class Grafana:
    url: str  # With no credentials in it.
    credentials: str | tuple[str, str] = field(repr=False)  # A token, or a user and password.
    folder: str
    ca_file: Path | None = None


def push(grafana: Grafana, store: Endpoint) -> Iterator[str]:
    """`store` is as Grafana reaches it. Yields a line for each thing done."""
    url, credentials = urlsplit(grafana.url), grafana.credentials
    client = GrafanaFace(
        # As bytes, since Grafana reads UTF-8 and requests would write Latin-1.
        credentials if isinstance(credentials, str) else tuple(part.encode() for part in credentials),
        host=url.netloc + url.path.rstrip("/"),
        protocol=url.scheme,
        verify=str(grafana.ca_file) if grafana.ca_file else True,
        timeout=_TIMEOUT_S,
    )
    try:
        yield f"Data source: {_put_data_source(client, store)}"
        yield f"Folder: {_put_folder(client, grafana.folder)}"
        for board in dashboards():
            address = f"{grafana.url.rstrip('/')}/d/{board['uid']}"
            yield f"{board['title']}: {_put_board(client, board)}, at {address}"
    except GrafanaException as error:
        raise GrafanaError(f"Grafana at {grafana.url} {_refusal(error)}") from None
    except requests.JSONDecodeError:
        raise GrafanaError(f"{grafana.url} does not answer as Grafana does; check grafana.url") from None
    except requests.exceptions.SSLError:
        raise GrafanaError(
            f"Grafana at {grafana.url} cannot be reached by TLS. Check that it uses TLS, and that "
            "grafana.ca_file holds the authority of its certificate"
        ) from None
    except requests.RequestException as error:
        raise GrafanaError(f"Grafana at {grafana.url} cannot be reached: {root_cause(error)}") from None
    finally:
        client.api.s.close()


def data_source(store: Endpoint) -> dict[str, Any]:
    plain: dict[str, Any] = {"dbName": store.database, "httpMode": "POST", "version": "InfluxQL"}
    secrets = {"password": store.password} if store.password else {}
    if store.token:
        plain["httpHeaderName1"], secrets["httpHeaderValue1"] = "Authorization", f"Token {store.token}"
    if store.ca_file:
        plain["tlsAuthWithCACert"], secrets["tlsCACert"] = True, store.ca_file.read_text(errors="replace")
    return {
        "uid": DATA_SOURCE_UID,
        "name": "Sonowatch",
        "type": "influxdb",
        "access": "proxy",
        "url": store.url,
        "user": store.user,
        "jsonData": plain,
        "secureJsonData": secrets,
    }


def _put_data_source(client: Any, store: Endpoint) -> str:
    # grafana-api's own methods go by numeric ids, which Grafana 13 no longer serves.
    path = f"/datasources/uid/{DATA_SOURCE_UID}"
    existing = _get(client, path)
    if existing is None:
        client.datasource.create_datasource(data_source(store))
        return "made"
    if existing.get("readOnly"):
        return "provisioned from a file, and left as it is"
    client.api.PUT(path, json=data_source(store))
    return "updated"


def _put_folder(client: Any, title: str) -> str:
    existing = _get(client, f"/folders/{FOLDER_UID}")
    if existing is None:
        client.folder.create_folder(title, uid=FOLDER_UID)
        return "made"
    if existing.get("title") == title:
        return "already there"
    client.folder.update_folder(FOLDER_UID, title, overwrite=True)
    return "renamed"


def _put_board(client: Any, board: dict[str, Any]) -> str:
    existing = _get(client, f"/dashboards/uid/{board['uid']}")
    if existing and existing.get("meta", {}).get("provisioned"):
        return "provisioned from a file, and left as it is"
    client.dashboard.update_dashboard({"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True})
    return "updated" if existing else "made"


def _get(client: Any, path: str) -> dict[str, Any] | None:
    try:
        return dict(client.api.GET(path))
    except GrafanaException as error:
        if error.status_code == 404:
            return None
        raise


def _refusal(error: Any) -> str:
    if error.status_code == 401:
        return "refused the credentials; check grafana.token, or grafana.user and grafana.password"
    reply = error.response
    # Anything but Grafana's own message may be a proxy's page, which can repeat the request's secrets.
    message = str(reply.get("message", "")) if isinstance(reply, dict) else ""
    detail = f": {message[:300]}" if message else ""
    return f"refused (HTTP {error.status_code}{detail}){_ADVICE.get(error.status_code, '')}"
