"""The uncertainty budget of annex H (table H.2), for the A-weighted level."""

import math
from dataclasses import dataclass
from statistics import stdev

from processors.errors import InputError
from processors.power.spec import SurfaceShape, UncertaintyBudget
from processors.power.surfaces.plan import Plan

# The contributions of the typical case in H.4.2.13, dB. They stand in for inputs that a test does not give.
TYPICAL_DB = {
    "method": 0.4,
    "repeatability": 0.3,
    "surface": 0.3,
    "background": 0.3,
    "environment": 0.5,
    "atmosphere": 0.3,
    "meter": 0.5,
    "sampling": 0.7,
    "angle": 0.6,
    "temperature": 0.04,
    "humidity": 0.1,
}


@dataclass(frozen=True)
class Term:
    """One row of the budget: the standard uncertainty of an input, and its effect on the result."""

    name: str
    uncertainty: float  # In the unit of its own quantity.
    sensitivity: float = 1.0  # dB per that unit.
    typical: bool = False  # Taken from `TYPICAL_DB`, not from the test.

    @property
    def contribution_db(self) -> float:
        return abs(self.uncertainty * self.sensitivity)


@dataclass(frozen=True)
class BudgetInputs:
    """What the budget takes from the test's own A-weighted results."""

    margin_db: float | None
    k2_db: float
    non_uniformity_db: float
    highest_hz: float


def combined(terms: list[Term]) -> float:
    """σR0, dB (formula 28)."""
    return math.hypot(*(term.contribution_db for term in terms))


def background_sensitivity(margin_db: float) -> float:
    """dB of the result per dB of background (H.4.2.5). Like K1, it stops growing below a margin of 6 dB."""
    return 1 / (math.pow(10, max(margin_db, 6) / 10) - 1)


def box_angle_uncertainty(area_m2: float, distance_m: float) -> float:
    """The uncertainty from the angle at which sound crosses a box-shaped surface, dB (H.4.2.10)."""
    return 0.05 + 0.6 * math.log10(area_m2 / distance_m**2)


def direct_share(k2_db: float) -> float:
    """The part of the sound on the surface that comes straight from the source."""
    return math.pow(10, -max(k2_db, 0) / 10)


def temperature_sensitivity(hz: float, temperature_c: float, humidity: float, k2_db: float) -> float:
    """dB of the result per °C (H.4.2.11). `humidity` is relative, in percent."""
    in_room = (-0.57 + 0.25 * math.log10(2.6 * hz)) / (1 + 0.0011 * humidity + 0.007 * temperature_c)
    return in_room * (1 - direct_share(k2_db))


def humidity_sensitivity(hz: float, humidity: float, k2_db: float) -> float:
    """dB of the result per percent of relative humidity (H.4.2.12)."""
    return (-2.6 + 1.6 * math.log10(0.7 * hz)) / (1 + 0.5 * humidity) * (1 - direct_share(k2_db))


def budget_terms(spec: UncertaintyBudget, plan: Plan, inputs: BudgetInputs) -> list[Term]:
    surface = plan.surface
    background_slope = background_sensitivity(6 if inputs.margin_db is None else inputs.margin_db)
    if plan.test.surface.shape == SurfaceShape.HEMISPHERE:
        angle_db = 0.25
    else:
        angle_db = box_angle_uncertainty(surface.area_m2, surface.dimensions_m["distance_m"])
    terms = [
        Term("environment", abs(inputs.k2_db) / 4),
        Term("angle", angle_db, direct_share(inputs.k2_db)),
        *_air_terms(spec, plan, inputs),
    ]
    if math.isfinite(inputs.non_uniformity_db):
        terms.append(Term("sampling", inputs.non_uniformity_db / math.sqrt(len(plan.positions))))
    if spec.repeated_levels_db:
        terms.append(Term("repeatability", stdev(spec.repeated_levels_db), 1 + background_slope))
    if spec.repeated_background_db:
        terms.append(Term("background", stdev(spec.repeated_background_db), background_slope))
    if spec.distance_tolerance_m is not None:
        # Any other shape is treated as the hemisphere of the same area (H.4.2.4).
        radius_m = math.sqrt(surface.area_m2 / (2 * math.pi * surface.box.open_share))
        terms.append(Term("surface", spec.distance_tolerance_m / math.sqrt(3), 8.7 / radius_m))
    typical = {name: Term(name, typical_db, typical=True) for name, typical_db in TYPICAL_DB.items()}
    return list((typical | {term.name: term for term in terms}).values())


def _air_terms(spec: UncertaintyBudget, plan: Plan, inputs: BudgetInputs) -> list[Term]:
    if spec.temperature_swing_c is None and spec.humidity_swing_percent is None:
        return []
    temperature_c, humidity = plan.test.atmosphere.temperature_c, plan.test.atmosphere.humidity_percent
    if temperature_c is None or humidity is None:
        raise InputError("uncertainty.budget: a swing needs atmosphere.temperature_c and humidity_percent")
    hz = spec.highest_frequency_hz or inputs.highest_hz
    per_degree_db = temperature_sensitivity(hz, temperature_c, humidity, inputs.k2_db)
    per_percent_db = humidity_sensitivity(hz, humidity, inputs.k2_db)
    swings = (
        ("temperature", spec.temperature_swing_c, per_degree_db),
        ("humidity", spec.humidity_swing_percent, per_percent_db),
    )
    return [Term(name, swing / math.sqrt(3), slope) for name, swing, slope in swings if swing is not None]
