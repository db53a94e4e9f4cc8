"""The one figure that a table shows of a verdict."""

import pytest

from processors.language import Language
from processors.rating.deciding import deciding
from processors.rating.results import Finding
from processors.rating.short_names import deciding_text


@pytest.mark.parametrize(
    ("codes", "by", "name"),
    [
        ("no_data nothing_rated low_coverage few_intervals", "coverage", "coverage"),
        ("stuck deaf miscalibrated overload calibration_drift", "meter", "meter"),
        ("no_limits", "no_limits", "no limit"),
        ("maximum_missing", "lamax", "LAmax"),
        ("character_missing octaves_within", "octave", "octaves"),
        ("night_once", "laeq", "LAeq"),
    ],
)
def test_what_decides_without_a_level(codes, by, name):
    for code in codes.split():
        findings = [Finding(code), Finding("within", {"band": None, "value": 40, "limit": 45})]
        assert deciding(findings) == (by, None, None, None)
        assert deciding_text(findings, Language.EN) == (by, name, None, None)


@pytest.mark.parametrize(
    ("code", "values", "decided", "shown"),
    [
        ("over", {"band": None, "value": 45.04}, ("laeq", None), ("LAeq", "45,04")),
        ("over", {"band": 31.5, "value": 50.26}, ("octave", 31.5), ("31,5\u00a0Гц", "50,3")),
        ("over", {"band": 63, "value": 50.26}, ("octave", 63), ("63\u00a0Гц", "50,3")),
        ("maximum_exceeded", {"value": 61.4}, ("lamax", None), ("LAmax", "61,4")),
        ("maximum_unmeasured", {"value": 61.4}, ("lamax", None), ("LAmax", "≤61,4")),
        ("maximum_bounded", {"value": 41.4}, ("lamax", None), ("LAmax", "≤41,4")),
    ],
)
def test_the_first_finding_gives_the_quantity_its_level_and_its_limit(code, values, decided, shown):
    findings = [Finding(code, values | {"limit": 45}), Finding("running")]
    assert deciding(findings) == (*decided, values["value"], 45)
    assert deciding_text(findings, Language.RU) == (decided[0], *shown, "45")
