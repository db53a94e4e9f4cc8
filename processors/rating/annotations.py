"""What a person adds to the record. An annotation never changes or deletes a measurement."""

from enum import StrEnum

import msgspec

from processors.rating.method import Level, Octaves


class AnnotationKind(StrEnum):
    EXCLUSION = "exclusion"
    BACKGROUND = "background"
    CALIBRATION = "calibration"


class Signature(msgspec.Struct, frozen=True):
    who: str
    why: str
    time_ms: int


class Annotation(msgspec.Struct, frozen=True, kw_only=True):
    """An exclusion, a background or a calibration check that a person entered, with who and why."""

    id: str
    kind: AnnotationKind
    site: str
    meter: str | None  # None for every meter of the site.
    start_ms: int
    end_ms: int
    entered: Signature
    withdrawn: Signature | None = None
    level_db: Level | None = None  # The background's LAeq, or what the meter showed under the calibrator.
    octaves: Octaves | None = None
    calibrator_db: Level | None = None

    def applies_to(self, meter: str) -> bool:
        return self.withdrawn is None and self.meter in (None, meter)
