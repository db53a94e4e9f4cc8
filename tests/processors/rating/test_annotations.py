import msgspec
import pytest

from processors.rating.annotations import Annotation

SIGNED = {"who": "Anna", "why": "roadworks", "time_ms": 0}


@pytest.mark.parametrize("kind", ["exclusion", "background", "calibration", "offset", "replacement"])
@pytest.mark.parametrize(
    ("fields", "meters"),
    [
        ({"meter": "m1"}, ["m1"]),
        ({"meter": None}, ["m1", "m2"]),
        ({"meter": "m1", "withdrawn": SIGNED}, []),
        ({"meter": None, "withdrawn": SIGNED}, []),
    ],
)
def test_an_annotation_holds_for_its_meter_or_the_whole_site_until_it_is_withdrawn(kind, fields, meters):
    stored = {"id": "a", "kind": kind, "site": "elm", "start_ms": 0, "end_ms": 1, "entered": SIGNED}
    annotation = msgspec.convert(stored | fields, Annotation)
    assert [meter for meter in ("m1", "m2") if annotation.applies_to(meter)] == meters


@pytest.mark.parametrize(
    ("kind", "start_ms", "end_ms", "bears"),
    [
        ("exclusion", 1999, 3000, True),
        ("note", 1999, 3000, False),
        ("exclusion", 2000, 3000, False),
        ("exclusion", 0, 1000, True),
        ("exclusion", 0, 999, False),
        ("background", 0, 700, True),
        ("background", 0, 699, False),
        ("calibration", 0, 0, True),
        ("calibration", 9000, 9000, True),
    ],
)
def test_a_background_bears_on_later_time_while_it_is_valid_and_a_check_on_any(kind, start_ms, end_ms, bears):
    stored = {"id": "a", "kind": kind, "site": "elm", "meter": None, "entered": SIGNED}
    annotation = msgspec.convert(stored | {"start_ms": start_ms, "end_ms": end_ms}, Annotation)
    assert annotation.may_bear_on(1000, 2000, background_valid_ms=300) == bears
