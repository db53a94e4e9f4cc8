"""A sound power test file: the test itself, and where its levels were recorded."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct, field

from processors.power.spec import MAX_POSITIONS, PowerTest

Names = Annotated[list[str], Meta(min_length=1, max_length=MAX_POSITIONS)]


class TimeRange(Struct, frozen=True):
    start: datetime = field(name="from")
    end: datetime = field(name="to")


Times = TimeRange | Annotated[list[TimeRange], Meta(min_length=1, max_length=MAX_POSITIONS)]


class MicrophoneLogs(Struct, frozen=True, kw_only=True):
    """One log for each microphone. The keys after the times say how to read them."""

    source: Names
    background: Names | None = None
    source_time: Times | None = None
    background_time: Times | None = None
    timezone: str | None = None
    stamp: str | None = None
    date_order: str | None = None
    step: float | None = None
    start: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    band_weighting: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)


class Stored(Struct, frozen=True, kw_only=True):
    """One of a site's meters for each microphone."""

    config: str
    site: str | None = None
    meters: Names
    source_time: Times
    background_time: Times | None = None


class PowerFile(PowerTest, frozen=True, kw_only=True):
    logs: MicrophoneLogs | None = None
    store: Stored | None = None
