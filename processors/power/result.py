"""The outcome of a test. Arrays keep full precision; the properties round as the standard asks."""

from dataclasses import dataclass

from processors.acoustics.levels import round_half_up
from processors.arrays import Floats, Mask
from processors.language import Language
from processors.power.corrections.atmosphere import AirCorrection
from processors.power.corrections.environment import Qualification
from processors.power.directivity import Directivity
from processors.power.findings import FindingKind, PowerFinding, messages
from processors.power.impulsiveness import Impulsiveness
from processors.power.spectrum import Bands
from processors.power.surface_levels import SurfaceLevels
from processors.power.surfaces.plan import Plan
from processors.power.uncertainty import Uncertainty


@dataclass(frozen=True)
class PowerResult:
    """The sound power or sound energy of a machine, with each step of the calculation and its findings.

    Arrays have one value per band; in a test without bands, the one A-weighted value.
    """

    plan: Plan
    bands: Bands
    measured: SurfaceLevels
    mean_source_db: Floats  # The mean over the surface with the source on, dB re 20 µPa.
    mean_background_db: Floats | None
    k1_db: Floats  # The background correction.
    environment: Qualification  # Holds the environmental correction K2.
    surface_level_db: Floats  # `mean_source_db` less K1 and K2.
    level_db: Floats  # Of sound power (re 1 pW) or sound energy (re 1 pJ), in the air of the test.
    upper_bounds: Mask  # Where `level_db` is only an upper bound.
    overall_is_upper_bound: bool
    air: AirCorrection | None  # None when the air is not known, and in the 1999 edition.
    directivity: Directivity
    impulsiveness: Impulsiveness | None
    accuracy: Uncertainty
    findings: list[PowerFinding]

    @property
    def is_energy(self) -> bool:
        return self.plan.test.levels.quantity == "energy"

    @property
    def bands_hz(self) -> list[float]:
        return list(self.bands.hz)

    @property
    def area_m2(self) -> float:
        return self.plan.surface.area_m2

    @property
    def overall_db(self) -> float:
        """The A-weighted level, not rounded."""
        return float(self.bands.a_weighted(self.level_db))

    @property
    def k1a_db(self) -> float:
        """K1 of the A-weighted level."""
        return self.bands.a_weighted_drop(self.mean_source_db, self.k1_db)

    @property
    def lw(self) -> list[float] | None:
        """Sound power levels in `bands_hz`, dB re 1 pW; None for sound energy, and without bands."""
        return None if self.is_energy else self.stated_bands()

    @property
    def lwa(self) -> float | None:
        """The A-weighted sound power level, dB re 1 pW; None for sound energy."""
        return None if self.is_energy else self.stated_overall()

    @property
    def lj(self) -> list[float] | None:
        """Sound energy levels in `bands_hz`, dB re 1 pJ; None for sound power, and without bands."""
        return self.stated_bands() if self.is_energy else None

    @property
    def lja(self) -> float | None:
        """The A-weighted sound energy level, dB re 1 pJ; None for sound power."""
        return self.stated_overall() if self.is_energy else None

    @property
    def uncertainty(self) -> float:
        """The expanded uncertainty of the A-weighted level, dB."""
        return self.accuracy.expanded_db

    @property
    def deviations(self) -> list[str]:
        """The requirements that the test breaks, in English."""
        return self.messages(FindingKind.DEVIATION, Language.EN)

    @property
    def conforms(self) -> bool:
        return not self.deviations

    def messages(self, kind: FindingKind, language: Language) -> list[str]:
        return messages(self.findings, kind, self.plan.test.edition, language)

    def stated_bands(self, correction_db: float = 0.0) -> list[float] | None:
        """The band levels plus a correction, to 0.1 dB."""
        return list(round_half_up(self.level_db + correction_db, 1).tolist()) if self.bands.hz else None

    def stated_overall(self, correction_db: float = 0.0) -> float:
        """The A-weighted level plus a correction, to 0.1 dB; in the 1999 edition, to 0.5 dB."""
        step_db = self.plan.test.edition.lwa_step_db
        return round(float(round_half_up((self.overall_db + correction_db) / step_db)) * step_db, 1)
