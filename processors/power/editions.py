"""What differs between the two editions of the method."""

from dataclasses import dataclass
from enum import StrEnum

from processors.language import Text


class Standard(StrEnum):
    ISO_2010 = "iso-3744-2010"
    GOST_1999 = "gost-r-51401-99"


@dataclass(frozen=True)
class Edition:
    """The limits and constants of one edition."""

    standard: Standard
    title: Text
    largest_k2_db: float
    largest_directivity_db: float  # Above it, more microphones are needed.
    largest_drift_db: float  # Between the calibration checks.
    lwa_step_db: float  # The A-weighted result is rounded to this.
    coverage_factor: float

    @property
    def is_1999(self) -> bool:
        return self.standard == Standard.GOST_1999


EDITIONS = {
    Standard.ISO_2010: Edition(
        Standard.ISO_2010,
        Text("GOST ISO 3744-2024 (ISO 3744:2010)"),
        largest_k2_db=4,
        largest_directivity_db=5,
        largest_drift_db=0.5,
        lwa_step_db=0.1,
        coverage_factor=2,
    ),
    Standard.GOST_1999: Edition(
        Standard.GOST_1999,
        Text("GOST R 51401-99 (ISO 3744:1994)"),
        largest_k2_db=2,
        largest_directivity_db=15,
        largest_drift_db=0.2,
        lwa_step_db=0.5,
        coverage_factor=1.96,
    ),
}
