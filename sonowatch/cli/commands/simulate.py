import sys
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from processors.errors import InputError

if TYPE_CHECKING:
    from streams.batch import Batch

_MESSAGES_PER_REQUEST = 100


def simulate(
    sites: Annotated[int, typer.Option(min=1, max=100_000, help="How many sites, each with one meter.")] = 4,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and times give the same readings.")] = 1,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the readings begin. Default: --hours ago.")
    ] = None,
    hours: Annotated[float, typer.Option(min=0, max=100_000, help="How long they last.")] = 1,
    step: Annotated[int, typer.Option(min=1, help="Seconds in each reading.")] = 1,
    block: Annotated[int, typer.Option(min=1, max=300, help="Readings in each message.")] = 60,
    zone: Annotated[
        str, typer.Option("--tz", metavar="ZONE", help="The sites' time zone.")
    ] = "Europe/Moscow",
    keep_going: Annotated[
        bool, typer.Option("--live", help="Then go on in real time, until stopped.")
    ] = False,
    url: Annotated[str | None, typer.Option(help="Post to this server, and print no messages.")] = None,
    token: Annotated[str | None, typer.Option(envvar="SONOWATCH_TOKEN", help="The token for --url.")] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Send to this site file's Kafka, and print no messages."),
    ] = None,
    write_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only write a site file for these sites.")
    ] = None,
) -> None:
    """Make readings of simulated sites, as JSON Lines."""
    from threading import Event

    from processors.rating.calendar import calendar_of
    from sonowatch.clock import now_ms
    from sonowatch.simulation.meters import history, live, simulated_meters, site_file

    calendar, meters = calendar_of(zone), simulated_meters(sites, seed, zone)
    if write_config:
        _write_new(write_config, site_file(meters))
        return
    if 3600 % step:
        raise InputError(f"--step is {step}; it must divide an hour")
    if url and config:
        raise InputError("give --url or --config, not both")
    length_ms = round(hours * 3_600_000)
    start_ms = calendar.parse(start) if start else now_ms() // (step * 1000) * (step * 1000) - length_ms
    batches: Iterable[Batch] = history(meters, start_ms, start_ms + length_ms, step)
    if keep_going:
        batches = chain(batches, live(meters, start_ms + length_ms, min(block, 10), Event()))
    if config:
        _publish(batches, block, config)
    else:
        _send(batches, block, url, token)


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _publish(batches: Iterable["Batch"], block: int, config: Path) -> None:
    from sonowatch.cli.console import warn
    from sonowatch.services.kafka import publish
    from sonowatch.settings import load_settings

    settings = load_settings(config)
    receipt = publish(settings, batches, block, importing=False)
    for cause in receipt.errors:
        warn(cause)
    topic = settings.kafka.topics.readings
    print(f"Readings: {receipt.accepted} sent to {topic}, {receipt.rejected} rejected")


def _send(batches: Iterable["Batch"], block: int, url: str | None, token: str | None) -> None:
    from connectors.messages import encode_blocks

    groups = (
        [message for meter, readings in batch.by_meter() for message in encode_blocks(meter, readings, block)]
        for batch in batches
    )
    if url is None:
        for messages in groups:
            sys.stdout.buffer.write(b"\n".join(messages) + b"\n")
            sys.stdout.buffer.flush()
        return

    from connectors.http.client import ReadingClient
    from sonowatch.cli.console import warn

    accepted = duplicate = rejected = 0
    with closing(ReadingClient(url, token)) as client:
        for messages in groups:
            for first in range(0, len(messages), _MESSAGES_PER_REQUEST):
                receipt = client.send(messages[first : first + _MESSAGES_PER_REQUEST])
                accepted, duplicate = accepted + receipt.accepted, duplicate + receipt.duplicate
                rejected += receipt.rejected
                if receipt.errors:
                    warn(receipt.errors[0])
    print(f"Readings: {accepted} accepted, {rejected} rejected, {duplicate} duplicate")


def register(app: typer.Typer) -> None:
    app.command()(simulate)
