"""What the user states: the room, its machines and its workplaces."""

from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

OCTAVES_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
OCTAVES, A_WEIGHTED = slice(0, 8), 8
# GOST 12.1.003-83, permanent workplaces in production rooms.
PERMITTED_DB = (95.0, 87.0, 82.0, 78.0, 75.0, 73.0, 71.0, 69.0)
PERMITTED_DBA = 80.0
MAX_MACHINES, MAX_WORKPLACES, MAX_MOVABLE = 300, 100, 10

Length = Annotated[float, Meta(ge=0.01, le=1000)]
Level = Annotated[float, Meta(ge=0, le=200)]
Absorption = Annotated[float, Meta(ge=0.001, le=1)]
Seconds = Annotated[float, Meta(ge=0.05, le=60)]
Name = Annotated[str, Meta(max_length=200)] | int
Point = tuple[float, float, float]
Size = tuple[Length, Length, Length]


class LimitsMethod(StrEnum):
    INVERSE = "inverse"
    CORRECTIONS = "corrections"


class Lining(Struct, frozen=True):
    area_m2: Annotated[float, Meta(gt=0)]
    absorption: Absorption | list[Absorption]


class ShopRoom(Struct, frozen=True):
    size_m: Size
    type: Literal[1, 2, 3, 4, 5] | None = None
    absorption: Absorption | list[Absorption] | None = None
    reverberation_time_s: Seconds | list[Seconds] | None = None
    temperature_c: Annotated[float, Meta(ge=-50, le=70)] = 20.0
    humidity_percent: Annotated[float, Meta(ge=0, le=100)] = 60.0
    lining: Lining | list[Lining] = field(default_factory=list)

    @property
    def linings(self) -> list[Lining]:
        return self.lining if isinstance(self.lining, list) else [self.lining]


class Workplace(Struct, frozen=True):
    position_m: Point
    name: Name = ""
    movable: bool | None = None  # Unless stated, only a room's sole workplace is.


class Machine(Struct, frozen=True):
    size_m: Size
    position_m: Point | None = None  # The centre of its base.
    name: Name = ""
    angle_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    operator_distance_m: Length | None = None
    actual_lwa: Level | None = None
    actual_lw: list[Level] | None = None
    actual_from: str | None = None


class Corrections(Struct, frozen=True):
    rows: Annotated[int, Meta(ge=1)] | None = None
    spacing_m: Length | None = None
    group_correction_db: Annotated[float, Meta(ge=0, le=30)] | None = None
    measured_db: list[Level] | None = None


class Search(Struct, frozen=True):
    step_m: Length | None = None
    clearance_m: Length = 0.5


class Shop(Struct, frozen=True):
    """A whole shop file. docs/machine-limits.md describes every key."""

    room: ShopRoom
    machines: Annotated[list[Machine], Meta(min_length=1, max_length=MAX_MACHINES)]
    workplaces: Annotated[list[Workplace], Meta(max_length=MAX_WORKPLACES)] = field(default_factory=list)
    method: LimitsMethod = LimitsMethod.INVERSE
    title: Annotated[str, Meta(max_length=200)] = ""
    permitted_db: list[Level] = field(default_factory=lambda: list(PERMITTED_DB))
    permitted_dba: Level | None = None
    tolerance_db: Annotated[float, Meta(ge=0.01, le=1)] = 0.25  # The value of annex Е.
    corrections: Corrections = Corrections()
    search: Search = Search()

    @property
    def is_laid_out(self) -> bool:
        """The corrections method can do without a plan of the room."""
        return bool(self.workplaces) and all(machine.position_m for machine in self.machines)

    @property
    def movable(self) -> list[int]:
        """The indexes of the workplaces that may be moved."""
        by_default = len(self.workplaces) == 1
        places = enumerate(self.workplaces)
        return [index for index, place in places if (by_default if place.movable is None else place.movable)]
