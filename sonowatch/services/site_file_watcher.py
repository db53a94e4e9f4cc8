"""Follows the site file as it changes."""

import logging
from collections import ChainMap
from pathlib import Path

from prometheus_client import CollectorRegistry, Gauge

from processors.errors import InputError
from sonowatch.notifications.channels import check_channels
from sonowatch.services.inputs import access_of
from sonowatch.settings import load_settings
from streams.background import BackgroundThread

_POLL_S = 0.5
_READ_AT_START = ("store", "kafka", "mqtt")

log = logging.getLogger(__name__)


class SiteFileWatcher(BackgroundThread):
    """`settings` is the last version that could be used, and `sites` and `access` follow it in place."""

    def __init__(self, path: Path, registry: CollectorRegistry) -> None:
        super().__init__("site file")
        self._path = path
        self._loaded_stamp = self._stamp()
        self.settings = self._at_start = load_settings(path)
        self.sites = ChainMap(self.settings.engine_sites)
        self.access = access_of(self.settings)
        self._usable = Gauge("sonowatch_site_file_usable", "0 while it is broken.", registry=registry)
        self._usable.set(1)

    def _run(self) -> None:
        stamp = self._loaded_stamp
        while not self._stopping.wait(_POLL_S):
            previous, stamp = stamp, self._stamp()
            # Wait until the file stops changing, since a half-written one can be valid too.
            if stamp == previous != self._loaded_stamp:
                self._loaded_stamp = stamp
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
            if getattr(settings, table) != getattr(self._at_start, table):
                log.warning("the change to [%s] takes a restart", table)

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
