"""The description of one test. Each struct is a table of the test file, and each field a key."""

from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from processors.acoustics.readings import MAX_LEVEL_DB, MIN_BAND_DB
from processors.power.editions import EDITIONS, Edition, Standard

MAX_POSITIONS = 2000

Length = Annotated[float, Meta(ge=0.001, le=1000)]
Size = tuple[Length, Length, Length]
Positive = Annotated[float, Meta(ge=1e-6, le=1e9)]
Spread = Annotated[float, Meta(ge=0, le=100)]
Count = Annotated[int, Meta(ge=1, le=MAX_POSITIONS)]
Correction = Annotated[float, Meta(ge=-30, le=30)]
Level = Annotated[float, Meta(ge=MIN_BAND_DB, le=MAX_LEVEL_DB + 40)]  # Exposure levels run higher.
# A row holds one level per band. Without bands it is one A-weighted level.
Row = Level | list[Level]
Rows = Annotated[list[Row], Meta(min_length=1, max_length=MAX_POSITIONS)]
Repeats = Annotated[list[Level], Meta(min_length=2)]


class SurfaceShape(StrEnum):
    HEMISPHERE = "hemisphere"
    BOX = "box"
    CYLINDER = "cylinder"
    DOMED_CYLINDER = "domed-cylinder"
    VAULTED_BOX = "vaulted-box"


class Array(StrEnum):
    """A layout of microphones on the measurement surface."""

    GENERAL = "general"
    BROADBAND = "broadband"
    BROADBAND_SIX = "broadband-six"
    ALTERNATIVE = "alternative"
    ALTERNATIVE_SIX = "alternative-six"
    RECTANGLES = "rectangles"
    TRIANGLES = "triangles"
    POINTS = "points"
    PATHS = "paths"


class NoiseSource(Struct, frozen=True, kw_only=True):
    size_m: Size  # Against a wall, the first is measured out from that wall.
    reflecting_planes: Literal[1, 2, 3] = 1
    sigma_omc_db: Spread | None = None
    remounted_levels_db: Repeats | None = None
    tonal: bool = False
    steady: bool = True
    moving: bool = False
    radiates_locally: bool = False


class Refinement(Struct, frozen=True):
    around: Count  # The number of a position.
    count: Count  # How many microphones to add around it.


class SurfaceSpec(Struct, frozen=True, kw_only=True):
    shape: SurfaceShape
    radius_m: Length | None = None
    distance_m: Length | None = None
    top_distance_m: Length | None = None
    wall_height_m: Length | None = None
    array: Array | None = None
    paths: Count | None = None
    top_paths: Count | None = None
    additional: bool = False
    omit_top: bool = False
    reduction_verified: bool = False
    refine: list[Refinement] = field(default_factory=list)
    areas_m2: Annotated[list[Positive], Meta(min_length=1, max_length=MAX_POSITIONS)] | None = None


class ReferenceSource(Struct, frozen=True, kw_only=True):
    lw: Row
    levels: Rows | None = None
    placements: Annotated[list[Rows], Meta(min_length=1)] | None = None
    background: Rows | None = None
    machine_removed: bool = True


class SecondSurface(Struct, frozen=True, kw_only=True):
    area_m2: Positive
    levels: Rows
    background: Rows | None = None


class DirectMethod(Struct, frozen=True, kw_only=True):
    radius_m: Length
    levels: Rows
    background: Rows | None = None
    lw: Row | None = None
    free_field_levels: Rows | None = None
    source_size_m: Length | None = None


class Environment(Struct, frozen=True, kw_only=True):
    free_field: Literal["hemi-anechoic", "outdoors"] | None = None
    k2_db: Correction | list[Correction] | None = None
    absorption_area_m2: Positive | list[Positive] | None = None
    reverberation_time_s: Positive | list[Positive] | None = None
    absorption_coefficient: Annotated[float, Meta(ge=0.001, le=1)] | None = None
    reference_source: ReferenceSource | None = None
    second_surface: SecondSurface | None = None
    direct: DirectMethod | None = None
    room_size_m: Size | None = None
    room_volume_m3: Positive | None = None
    plane_absorption: Annotated[float, Meta(ge=0, le=1)] | None = None


class Atmosphere(Struct, frozen=True, kw_only=True):
    temperature_c: Annotated[float, Meta(ge=-60, le=70)] | None = None
    pressure_kpa: Annotated[float, Meta(ge=40, le=120)] | None = None
    altitude_m: Annotated[float, Meta(ge=-500, le=6000)] | None = None
    humidity_percent: Spread | None = None
    wind_speed_m_s: Spread | None = None
    precipitation: bool = False
    c2_db: Correction | None = None


class LevelsSpec(Struct, frozen=True, kw_only=True):
    quantity: Literal["power", "energy"] = "power"
    source: Rows | None = None
    background: Rows | None = None
    seconds: Positive | None = None
    background_seconds: Positive | None = None
    events: Count | None = None  # How many events each exposure level of `source` covers.
    single_events: Annotated[list[Rows], Meta(min_length=1)] | None = None


class Impulses(Struct, frozen=True, kw_only=True):
    laieq: Rows | None = None
    laeq: Rows | None = None
    laimax: Rows | None = None
    lasmax: Rows | None = None
    threshold_db: Spread = 7.0


class UncertaintyBudget(Struct, frozen=True, kw_only=True):
    repeated_levels_db: Repeats | None = None
    repeated_background_db: Repeats | None = None
    distance_tolerance_m: Spread | None = None
    temperature_swing_c: Spread | None = None
    humidity_swing_percent: Spread | None = None
    highest_frequency_hz: Annotated[float, Meta(ge=50, le=20000)] | None = None


class RoundRobin(Struct, frozen=True):
    sigma_total_db: Spread
    sigma_omc_db: Spread


class UncertaintySpec(Struct, frozen=True, kw_only=True):
    sigma_r0_db: Spread | None = None
    round_robin: RoundRobin | None = None
    budget: UncertaintyBudget | None = None
    one_sided: bool = False


class Instruments(Struct, frozen=True, kw_only=True):
    meter_class: Literal[1, 2] | None = field(default=None, name="class")
    check_before_db: Row | None = None
    check_after_db: Row | None = None
    description: str = ""
    calibration: str = ""
    windscreen: str = ""


class Record(Struct, frozen=True, kw_only=True):
    """The free text that clause 10 asks for."""

    number: str = ""
    laboratory: str = ""
    date: str = ""
    machine: str = ""
    manufacturer: str = ""
    serial_number: str = ""
    year: int | str = ""
    technical_data: str = ""
    auxiliary_equipment: str = ""
    operating_mode: str = ""
    mounting: str = ""
    location: str = ""
    environment: str = ""
    tested_by: str = ""


class PowerTest(Struct, frozen=True, kw_only=True):
    """A whole test file. docs/sound-power.md describes every key."""

    standard: Standard = Standard.ISO_2010
    bands_hz: list[Positive] = field(default_factory=list)
    source: NoiseSource
    surface: SurfaceSpec
    environment: Environment = field(default_factory=Environment)
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    levels: LevelsSpec = field(default_factory=LevelsSpec)
    impulsiveness: Impulses | None = None
    uncertainty: UncertaintySpec = field(default_factory=UncertaintySpec)
    instruments: Instruments = field(default_factory=Instruments)
    report: Record = field(default_factory=Record)

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.standard]


def given_keys(table: Struct, *keys: str) -> list[str]:
    """Those of the keys that the file sets."""
    return [key for key in keys if getattr(table, key) is not None]
