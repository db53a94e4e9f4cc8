"""`sonowatch survey`: attended measurements at a few points."""

from inspect import unwrap
from pathlib import Path
from typing import Annotated

import typer

from processors.language import Language
from sonowatch.cli import options


def survey(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The table: CSV or a workbook.")],
    config: options.OptionalConfig = None,
    site: options.Site = None,
    meter: options.Meter = None,
    limits: options.LimitsName = None,
    overrides: options.Overrides = None,
    period: Annotated[
        str | None, typer.Option("--period", metavar="day|night", help="For rows with no period and no time.")
    ] = None,
    day_and_night: Annotated[
        bool,
        typer.Option("--day-and-night", help="The source never changes: rate the night by the day (7.14)."),
    ] = False,
    as_json: options.AsJson = False,
    report: options.Report = None,
    protocol_number: options.ProtocolNumber = None,
    lang: options.Lang = Language.EN,
    fail_on_exceedance: options.FailOnExceedance = False,
) -> None:
    """Rate a table of repeated measurements at several points, by GOST 23337-2014."""
    from sonowatch.api.survey import survey as rate_survey
    from sonowatch.cli.present import present_survey
    from sonowatch.settings.overrides import parse_overrides

    result = unwrap(rate_survey)(  # So that errors name flags.
        file,
        config=config,
        site=site,
        meter=meter,
        period=period,
        day_and_night=day_and_night,
        report=report,
        lang=lang,
        protocol_number=protocol_number,
        overrides=parse_overrides(overrides, limits),
    )
    present_survey(result, lang, as_json, fail_on_exceedance)


def register(app: typer.Typer) -> None:
    app.command()(survey)
