"""The measurement protocol of a result, with the site file's particulars (docs/protocol.md)."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import msgspec

from connectors.reports.document import Document
from connectors.reports.protocol.monitoring import protocol
from connectors.reports.protocol.particulars import Instrument, Particulars
from connectors.reports.render import render, write_report
from processors.errors import InputError
from processors.language import Language, translated
from sonowatch.settings import Settings, load_settings
from streams.review.results import Result

PathLike = str | os.PathLike[str]

_MAX_FILES_LISTED = 20


def protocol_bytes(result: Result, settings: Settings, language: Language, suffix: str) -> bytes:
    """`suffix` names the format, such as ".pdf"."""
    return render(_document(result, settings, language, suffix), suffix)


def write_protocol(
    result: Result,
    path: PathLike,
    *,
    config: Settings | PathLike | None = None,
    lang: str = "en",
    files: Iterable[PathLike] = (),
) -> None:
    """Write the measurement protocol (docs/protocol.md).

    Args:
        result: From `assess`, `assess_arrays` or `review`.
        path: The file to write; its ending, .html, .pdf, .xlsx or .csv, gives the format.
        config: The site file, which gives the organisation, address and instruments.
        lang: The language, such as "en" or "ru".
        files: The logs that were read; the protocol lists their checksums.
    """
    settings = config if config is None or isinstance(config, Settings) else load_settings(Path(config))
    write_report(_document(result, settings, as_language(lang), Path(path).suffix, files), Path(path))


def as_language(lang: str) -> Language:
    if lang not in list(Language):
        raise InputError(f"{lang!r} is not a language of reports; use {' or '.join(Language)}")
    return Language(lang)


def particulars_of(settings: Settings | None, site_id: str, own_limits: bool) -> Particulars:
    """The norm that the site file names is the source of the site's own limits, and of no others."""
    if settings is None:
        # It loads the file reader, which a service does not need.
        from sonowatch.api.log_source import DEFAULT_METER

        return Particulars(name="" if site_id == DEFAULT_METER.site else site_id)
    site = settings.sites[settings.site(site_id).id]
    return Particulars(
        name=site.name or site_id,
        address=site.address,
        coordinates=None
        if site.latitude is None or site.longitude is None
        else (site.latitude, site.longitude),
        organisation=settings.organisation,
        circumstances=site.protocol if own_limits else msgspec.structs.replace(site.protocol, norm=""),
        instruments={
            meter_id: msgspec.convert(meter, Instrument, from_attributes=True)
            for meter_id, meter in site.meters.items()
        },
    )


def checksums(files: Iterable[PathLike]) -> list[tuple[str, str]]:
    """A folder or a pipe has none, and a long list would only fill pages."""
    paths = [Path(file) for file in files]
    if len(paths) > _MAX_FILES_LISTED or not all(path.is_file() for path in paths):
        return []
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return digests


def _document(
    result: Result, settings: Settings | None, language: Language, suffix: str, files: Iterable[PathLike] = ()
) -> Document:
    files, warnings = list(files), [translated(warning, language) for warning in result.warnings]
    for path in map(Path, files):  # The author's folders are nothing to a reader.
        warnings = [warning.replace(str(path), path.name or str(path)) for warning in warnings]
    result = msgspec.structs.replace(result, warnings=warnings)
    particulars, listed = {}, checksums(files)
    for site in (digest.site for digest in result.sites):
        used = {result.settings[period.settings].limits for period in result.periods if period.site == site}
        own_limits = settings is not None and used == {settings.site(site).method.limits}
        particulars[site] = replace(particulars_of(settings, site, own_limits), files=listed)
    return protocol(result, particulars, language, suffix.lower().removeprefix(".") in ("xlsx", "csv"))
