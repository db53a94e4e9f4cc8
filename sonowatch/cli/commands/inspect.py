"""`sonowatch inspect`: what the reader understands of a log."""

from bisect import bisect_right
from dataclasses import asdict
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sonowatch.cli.options import AsJson
from sonowatch.cli.read_options import with_read_options

if TYPE_CHECKING:
    from connectors.meter_files import Logs, ReadOptions
    from connectors.meter_files.inspection import LogStatistics

_MAX_GAPS_SHOWN = 5
_IGNORED_SHOWN = 12


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)


@with_read_options
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Logs, or folders of logs.")],
    as_json: AsJson = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Say how a meter's log is understood: its format, columns, step, span and gaps."""
    from connectors.meter_files import ReadOptions, open_logs
    from connectors.meter_files.inspection import survey
    from sonowatch.cli.console import print_json, warn
    from streams.batch import MeterId

    logs = open_logs(files, read_options, MeterId("site", "meter"))
    surveys = survey(logs.batches())
    zone = ReadOptions(timezone=read_options.timezone).zone()
    result = {
        "files": [asdict(description) for description in logs.files],
        "meters": [_meter(found, logs, zone) for found in surveys],
        "rejected": logs.rejected,
        "rejections": logs.rejections,
        "warnings": logs.warnings,
    }
    if as_json:
        print_json(result)
    else:
        _show(result)
    for warning in logs.warnings:
        warn(warning)


def _meter(found: "LogStatistics", logs: "Logs", zone: tzinfo | None) -> dict[str, Any]:
    offsets = logs.offsets or [(0, 0)]

    def written(utc_ms: int) -> str:
        minutes = offsets[max(bisect_right(offsets, (utc_ms, 24 * 60)) - 1, 0)][1]
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=utc_ms)
        local = moment.astimezone(zone or timezone(timedelta(minutes=minutes)))
        local = local if zone or logs.offsets else local.replace(tzinfo=None)
        return local.isoformat(timespec="milliseconds" if utc_ms % 1000 else "seconds")

    longest = sorted(found.gaps, key=lambda gap: gap[0] - gap[1])[:_MAX_GAPS_SHOWN]
    return {
        **found.meter._asdict(),
        "readings": found.readings,
        "repeated": found.repeated,
        "excluded": found.excluded,
        "start": written(found.start_ms),
        "end": written(found.end_ms),
        "seconds": found.seconds,
        "laeq": None if found.laeq is None else round(found.laeq, 2),
        "gaps": len(found.gaps),
        "gap_seconds": sum(end - start for start, end in found.gaps) / 1000,
        "longest_gaps": [
            {"start": written(start), "seconds": (end - start) / 1000} for start, end in longest
        ],
    }


def _show(result: dict[str, Any]) -> None:
    for file in result["files"]:
        ignored = file["ignored"]
        more = f" and {len(ignored) - _IGNORED_SHOWN} more" if ignored[_IGNORED_SHOWN:] else ""
        _block(
            file["file"],
            format=", ".join(filter(None, (file["format"], file["storage"], file["separator"]))),
            data=file["first_data_line"] and f"from line {file['first_data_line']}",
            step=file["step"] and f"{file['step']:g} s; a row's time marks its {file['stamp']}",
            dates=file["date_order"],
            used=[f"{quantity}: {column}" for quantity, column in file["used"].items()],
            ignored=", ".join(ignored[:_IGNORED_SHOWN]) + more,
        )
    for meter in result["meters"]:
        gaps = [f"{gap['seconds']:,.10g} s from {gap['start']}" for gap in meter["longest_gaps"]]
        left_out = "".join(f", {meter[kind]:,} {kind}" for kind in ("repeated", "excluded") if meter[kind])
        _block(
            f"Readings of {meter['site']}/{meter['meter']}" if result["meters"][1:] else "Readings",
            rows=f"{meter['readings']:,}{left_out}",
            span=f"{meter['start']} to {meter['end']}",
            LAeq=meter["laeq"] and f"{meter['laeq']:.1f} dB over {meter['seconds']:,.10g} s",
            gaps=[f"{meter['gaps']:,}, {meter['gap_seconds']:,.10g} s in all", *gaps] if gaps else "none",
        )
    if result["rejected"]:
        _block("Rejected", rows=f"{result['rejected']:,}", first=result["rejections"])


def _block(title: str, **facts: str | list[str] | None) -> None:
    typer.echo(title)
    for name, fact in facts.items():
        for number, line in enumerate([fact] if isinstance(fact, str) and fact else fact or []):
            typer.echo(f"  {'' if number else name:<9}{line}")
    typer.echo()
