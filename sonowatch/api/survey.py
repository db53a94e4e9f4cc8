"""An attended survey from its table (docs/protocol.md)."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectors.reports.protocol.survey import survey_protocol
from connectors.reports.render import write_report
from connectors.survey_table import read_survey
from processors.errors import InputError
from processors.rating.calendar import WALL_CLOCK, PeriodKind
from processors.rating.method import RatingMethod
from processors.survey.evaluate import rate_survey
from processors.survey.results import Role, Survey
from sonowatch.api.keywords import keywords_in_errors
from sonowatch.api.protocol import PathLike, as_language, check_report, checksums, particulars_of
from sonowatch.settings import Settings, load_settings
from sonowatch.settings.overrides import with_overrides
from streams.site import Site


@keywords_in_errors()
def survey(
    path: PathLike,
    *,
    config: PathLike | None = None,
    site: str | None = None,
    meter: str | None = None,
    period: str | None = None,
    day_and_night: bool = False,
    report: PathLike | None = None,
    lang: str = "en",
    protocol_number: str | int | None = None,
    overrides: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Survey:
    """Rate a table of attended measurements in dB (docs/protocol.md), as `sonowatch survey` does.

    Args:
        path: The table, as CSV or a workbook.
        config, site, meter: A site file, and the site and meter in it whose settings apply.
        period: "day" or "night", for rows that give neither a period nor a time.
        day_and_night: The source never changes, so the day's measurements stand for the night too.
        report, lang: Where to write the protocol (.html, .pdf, .xlsx or .csv), and its language.
        protocol_number: Printed in each footer, in place of the site file's.
        overrides, **settings: Settings of a site or a meter, as for `assess`.
    """
    language, overrides = as_language(lang), {**(overrides or {}), **settings}
    check_report(report, protocol_number)
    if period is not None and period not in list(PeriodKind):
        raise InputError(f"the period is day or night, not {period!r}")
    site_file = load_settings(Path(config)) if config else None
    chosen, meter = _site_and_meter(site_file, site, meter)
    method = with_overrides(chosen, overrides).method_of(meter)
    measurements, warnings = read_survey(Path(path), method, PeriodKind(period) if period else None)
    result = rate_survey(measurements, method, day_and_night)
    result.warnings[:0] = warnings
    if report:
        particulars = replace(particulars_of(site_file, chosen.id, protocol_number), files=checksums([path]))
        backgrounds = [measurement for measurement in measurements if measurement.role == Role.BACKGROUND]
        write_report(survey_protocol(result, backgrounds, particulars, meter, language), Path(report))
    return result


def _site_and_meter(settings: Settings | None, site_id: str | None, meter: str | None) -> tuple[Site, str]:
    if settings is None:
        return Site(site_id or "", "", RatingMethod(timezone=WALL_CLOCK)), ""
    site = settings.site(site_id)
    listed = list(site.meters)
    if meter not in listed and (meter or len(listed) > 1):
        raise InputError(f"choose the meter with --meter; site {site.id} lists {', '.join(listed) or 'none'}")
    return site, meter or next(iter(listed), "")
