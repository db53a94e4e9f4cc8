"""The one figure that a table shows of a verdict."""

import pytest

from processors.rating.deciding import deciding
from processors.rating.results import Finding


@pytest.mark.parametrize(
    ("codes", "by"),
    [
        ("no_data nothing_rated low_coverage few_intervals", "coverage"),
        ("stuck deaf miscalibrated overload calibration_drift conflict", "meter"),
        ("no_limits", "no_limits"),
        ("maximum_missing", "lamax"),
        ("character_missing octaves_within", "octave"),
        ("night_once", "laeq"),
    ],
)
def test_what_decides_without_a_level(codes, by):
    for code in codes.split():
        findings = [Finding(code), Finding("within", {"band": None, "value": 40, "limit": 45})]
        assert deciding(findings) == (by, None, None, None)


@pytest.mark.parametrize(
    ("code", "band", "by"),
    [("over", {"band": None}, "laeq"), ("over", {"band": 31.5}, "octave"), ("maximum_exceeded", {}, "lamax")],
)
def test_the_first_finding_gives_the_quantity_its_level_and_its_limit(code, band, by):
    findings = [Finding(code, {"value": 61.4, "limit": 45, **band}), Finding("running")]
    assert deciding(findings) == (by, band.get("band"), 61.4, 45)
