"""Follows the site file as it changes."""

import logging
import threading
from collections import ChainMap
from pathlib import Path

from prometheus_client import CollectorRegistry, Gauge

from processors.errors import InputError
from sonowatch.notifications.channels import check_channels
from sonowatch.services.inputs import access_of
from sonowatch.settings import load_settings

_LOOK_S = 0.5
_READ_AT_START = ("store", "kafka", "mqtt")

log = logging.getLogger(__name__)


class SiteFileWatcher:
    """`settings` is the last version that could be used, and `sites` and `access` follow it in place."""

    def __init__(self, path: Path, registry: CollectorRegistry) -> None:
        self._path = path
        self._loaded = self._stamp()
        self.settings = self._first = load_settings(path)
        self.sites = ChainMap(self.settings.engine_sites)
        self.access = access_of(self.settings)
        self._usable = Gauge("sonowatch_site_file_usable", "0 while it is broken.", registry=registry)
        self._usable.set(1)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="site file", daemon=True)

    def __enter__(self) -> "SiteFileWatcher":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        seen = self._loaded
        while not self._stopping.wait(_LOOK_S):
            before, seen = seen, self._stamp()
            # Only once it stands still, since half a file can be a valid one.
            if seen == before != self._loaded:
                self._loaded = seen
                self._reload()

    def _reload(self) -> None:
        try:
            settings = load_settings(self._path)
            if not settings.sites:
                raise InputError(f"{self._path} has no sites")
            check_channels(settings)
            access = access_of(settings)
            if self.access.has_tokens and not access.has_tokens:
                raise InputError(f"{self._path} has no tokens any more, and to let anyone in takes a restart")
        except (InputError, OSError) as error:
            log.error("%s; going on with the site file as it was", error)
            self._usable.set(0)
            return
        self.settings, self.sites.maps[0] = settings, settings.engine_sites
        self.access.adopt_tokens(access)
        self._usable.set(1)
        log.warning("%s was read again: %d site(s)", self._path, len(settings.sites))
        for table in _READ_AT_START:
            if getattr(settings, table) != getattr(self._first, table):
                log.warning("the change to [%s] takes a restart", table)

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
