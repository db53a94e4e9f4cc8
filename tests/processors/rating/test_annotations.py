import msgspec
import pytest

from processors.rating.annotations import Annotation

SIGNED = {"who": "Anna", "why": "roadworks", "time_ms": 0}


@pytest.mark.parametrize("kind", ["exclusion", "background", "calibration"])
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
