"""What a protocol says that no measurement can tell. Empty text is printed as a line to fill in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated

import msgspec

from processors.rating.method import Limits, RatingMethod
from streams.storage.tables import Service

MAX_NUMBER_LENGTH = 60


class Person(msgspec.Struct, frozen=True):
    position: str = ""
    name: str = ""


class Organisation(msgspec.Struct, frozen=True):
    name: str = ""
    address: str = ""
    accreditation: str = ""
    head: Person = Person()
    staff: tuple[Person, ...] = ()


class Circumstances(msgspec.Struct, frozen=True):
    number: Annotated[str, msgspec.Meta(max_length=MAX_NUMBER_LENGTH)] | int = ""
    customer: str = ""
    purpose: str = ""
    place: str = ""
    room: str = ""
    sources: str = ""
    conditions: str = ""
    norm: str = ""


class Instrument(msgspec.Struct, frozen=True):
    position: str = ""
    manufacturer: str = ""
    model: str = ""
    serial: str = ""
    certificate: str = ""
    certificate_expires: date | None = None
    calibrator: str = ""
    service_note: str = ""  # Who installed or retired it, and why.


@dataclass(frozen=True)
class Particulars:
    """Who measured, where, why and with what: the part of one site's protocol that the site file gives."""

    name: str = ""
    address: str = ""
    coordinates: tuple[float, float] | None = None
    organisation: Organisation = field(default_factory=Organisation)
    circumstances: Circumstances = field(default_factory=Circumstances)
    instruments: Mapping[str, Instrument] = field(default_factory=dict)  # By meter.
    services: Mapping[str, Service] = field(default_factory=dict)  # Of the meters that have dates.
    meter_methods: Mapping[str, RatingMethod] = field(default_factory=dict)  # For one without a result.
    files: Sequence[tuple[str, str]] = ()  # The name and SHA-256 of each file that was read.
    limits: Limits | None = None  # Those of the site file, which `norm` and `limits_source` are about.
    limits_source: str = ""

    @property
    def number(self) -> str:
        return " ".join(str(self.circumstances.number).split())
