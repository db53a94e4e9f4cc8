"""What decided a verdict, as a table's cell has it."""

import pytest

from processors.language import Language
from processors.rating.results import Finding
from processors.rating.short_names import deciding_text


@pytest.mark.parametrize(
    ("code", "by", "name"),
    [
        ("no_data", "coverage", "coverage"),
        ("stuck", "meter", "meter"),
        ("no_limits", "no_limits", "no limit"),
        ("maximum_missing", "lamax", "LAmax"),
        ("octaves_within", "octave", "octaves"),
    ],
)
def test_the_name_of_what_decides_without_a_level(code, by, name):
    assert deciding_text([Finding(code)], Language.EN) == (by, name, None, None)
    assert (deciding_text([Finding(code)], Language.RU).name == name) == (name == "LAmax")


@pytest.mark.parametrize(
    ("code", "values", "shown"),
    [
        ("over", {"band": None, "value": 45.04, "limit": 45.0}, ("laeq", "LAeq", "45,04", "45")),
        ("over", {"band": 31.5, "value": 50.26, "limit": 44.5}, ("octave", "31,5\u00a0Гц", "50,3", "44,5")),
        ("over", {"band": 63.0, "value": 50.26, "limit": 45}, ("octave", "63\u00a0Гц", "50,3", "45")),
        ("maximum_exceeded", {"value": 61.4, "limit": 60}, ("lamax", "LAmax", "61,4", "60")),
        ("maximum_unmeasured", {"value": 61.4, "limit": 60}, ("lamax", "LAmax", "≤61,4", "60")),
        ("maximum_bounded", {"value": 41.4, "limit": 60}, ("lamax", "LAmax", "≤41,4", "60")),
    ],
)
def test_a_level_stands_beside_its_limit(code, values, shown):
    assert deciding_text([Finding(code, values), Finding("running")], Language.RU) == shown
