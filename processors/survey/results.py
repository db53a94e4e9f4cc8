"""What a survey measured, and what it comes to. The JSON of `sonowatch survey` has these fields."""

from enum import StrEnum

import msgspec

from processors.display import Displayed, Serialisable, Synopsis, counted
from processors.language import Language
from processors.rating.calendar import PeriodKind
from processors.rating.method import RatingMethod
from processors.rating.results import Finding, Maximum, Rating, Verdict
from processors.rating.short_names import deciding_text


class Role(StrEnum):
    SOURCE = "source"
    BACKGROUND = "background"
    CALIBRATION = "calibration"


class Measurement(msgspec.Struct, frozen=True, kw_only=True):
    """One row of a survey's table. Levels are in dB."""

    point: str
    period: PeriodKind | None  # None only for a calibration check, or a background that serves both periods.
    role: Role = Role.SOURCE
    date: str | None = None
    time: str | None = None  # HH:MM on the site's clock.
    seconds: float | None = None
    laeq: float
    lamax: float | None = None
    lamin: float | None = None
    laimax: float | None = None
    background: float | None = None  # Measured for this one alone.
    octaves: tuple[float | None, ...] | None = None  # 31.5 Hz to 8 kHz.
    steady: bool | None = None
    impulsive: bool | None = None
    tonal: bool | None = None
    tones_hz: tuple[float, ...] = ()
    third_octaves: dict[str, float] = {}  # By mid-band frequency in Hz.


class Point(Serialisable, msgspec.Struct, frozen=True, kw_only=True):
    """One point in the day, or in the night."""

    point: str
    period: PeriodKind
    measurements: list[Measurement]
    background: list[float | None]  # The mean LAeq, and then the octaves.
    laeq: Rating
    maximum: Maximum | None
    octaves: list[Rating]
    u_b: float
    verdict: Verdict
    findings: list[Finding]
    reasons: list[str]


class PeriodVerdict(msgspec.Struct, frozen=True):
    """The place is judged at its worst point (8.10)."""

    period: PeriodKind
    verdict: Verdict
    point: str


class Survey(Displayed, msgspec.Struct, kw_only=True):
    """The result of an attended survey: each point's ratings, and the verdict on the day and the night."""

    verdicts: list[PeriodVerdict]
    points: list[Point]
    calibrations: list[Measurement]
    accuracy_grade: int
    settings: RatingMethod
    warnings: list[str] = []

    def _synopsis(self) -> Synopsis:
        parts = [counted(len({point.point for point in self.points}), "point")]
        parts += [f"{verdict.period} {verdict.verdict}" for verdict in self.verdicts]
        if self.warnings:
            parts.append(counted(len(self.warnings), "warning"))
        rows = (
            {"Point": point.point, "Period": point.period, "LAeq": point.laeq.level}
            | {"Decided by": deciding_text(point.findings, Language.EN).name}
            | {"Verdict": point.verdict, "First reason": point.reasons[0]}
            for point in self.points
        )
        return Synopsis(", ".join(parts), rows, self.warnings)
