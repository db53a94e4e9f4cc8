"""The measurement uncertainty (clause 9; 2.2 and 2.3 of the 1999 edition)."""

import math
from dataclasses import dataclass
from statistics import stdev

from processors.errors import InputError
from processors.power import rules
from processors.power.editions import Edition
from processors.power.findings import PowerFinding
from processors.power.spec import PowerTest, RoundRobin, given_keys
from processors.power.spectrum import Bands
from processors.power.surfaces.plan import Plan
from processors.power.uncertainty_budget import BudgetInputs, Term, budget_terms, combined

A_WEIGHTED_SIGMA_DB = 1.5
STABLE_SOURCE_SIGMA_DB = 0.5
ONE_SIDED_FACTOR = 1.6
# Table 2: the lowest and highest band, Hz, and σR0, dB. Table 1 of 1999 has one more row.
_TABLE_2 = ((100, 160, 3.0), (200, 315, 2.0), (400, 5000, 1.5), (6300, 10000, 2.5))
_TABLE_1999 = ((50, 80, 5.0), *_TABLE_2)


@dataclass(frozen=True)
class Uncertainty:
    """The uncertainty of the result, and the standard deviations that it is made of."""

    basis: str  # "table", or the key of [uncertainty] that gave σR0.
    sigma_r0_db: float  # The reproducibility of the method, A-weighted.
    sigma_omc_db: float  # From the source's operating and mounting conditions.
    coverage_factor: float
    band_sigma_r0_db: list[float | None]  # None where the table has no value.
    budget: list[Term]  # Empty unless the basis is "budget".
    findings: list[PowerFinding]

    @property
    def sigma_total_db(self) -> float:
        """σtot of the A-weighted level (formula 25)."""
        return math.hypot(self.sigma_r0_db, self.sigma_omc_db)

    @property
    def expanded_db(self) -> float:
        """U of the A-weighted level (formula 26)."""
        return self.coverage_factor * self.sigma_total_db

    @property
    def expanded_by_band_db(self) -> list[float | None]:
        return [
            None if sigma_db is None else self.coverage_factor * math.hypot(sigma_db, self.sigma_omc_db)
            for sigma_db in self.band_sigma_r0_db
        ]


def tabled_reproducibility(edition: Edition, hz: float) -> float | None:
    table = _TABLE_1999 if edition.is_1999 else _TABLE_2
    return next((sigma_db for lowest, highest, sigma_db in table if lowest <= hz <= highest), None)


def uncertainty(plan: Plan, bands: Bands, inputs: BudgetInputs) -> Uncertainty:
    test, spec = plan.test, plan.test.uncertainty
    keys = given_keys(spec, "sigma_r0_db", "round_robin", "budget")
    if len(keys) > 1:
        raise InputError(f"uncertainty: {' and '.join(keys)} are different ways to find σR0; give one")
    sigma_omc_db, findings = _operating_spread(test)
    terms: list[Term] = []
    if spec.budget is not None:
        if test.edition.is_1999:
            raise InputError("uncertainty.budget: GOST R 51401-99 has no uncertainty budget")
        terms = budget_terms(spec.budget, plan, inputs)
        sigma_r0_db = combined(terms)
    elif spec.round_robin is not None:
        sigma_r0_db = _from_round_robin(spec.round_robin)
        if spec.round_robin.sigma_omc_db > spec.round_robin.sigma_total_db / math.sqrt(2):
            findings.append(rules.ROUND_ROBIN_WEAK())
    else:
        sigma_r0_db = A_WEIGHTED_SIGMA_DB if spec.sigma_r0_db is None else spec.sigma_r0_db
    return Uncertainty(
        keys[0] if keys else "table",
        sigma_r0_db,
        sigma_omc_db,
        ONE_SIDED_FACTOR if spec.one_sided else test.edition.coverage_factor,
        [tabled_reproducibility(test.edition, hz) for hz in bands.hz],
        terms,
        findings,
    )


def _operating_spread(test: PowerTest) -> tuple[float, list[PowerFinding]]:
    source = test.source
    if source.remounted_levels_db is not None:
        if source.sigma_omc_db is not None:
            raise InputError("source.sigma_omc_db: give either this or source.remounted_levels_db")
        return stdev(source.remounted_levels_db), []  # (H.1)
    if source.sigma_omc_db is not None:
        return source.sigma_omc_db, []
    return (0.0, []) if test.edition.is_1999 else (STABLE_SOURCE_SIGMA_DB, [rules.OMC_ASSUMED()])


def _from_round_robin(round_robin: RoundRobin) -> float:
    """σR0, dB (formula 27)."""
    if round_robin.sigma_omc_db >= round_robin.sigma_total_db:
        raise InputError("uncertainty.round_robin.sigma_omc_db: must be less than sigma_total_db")
    return math.sqrt(round_robin.sigma_total_db**2 - round_robin.sigma_omc_db**2)
