"""A sound power test that conforms, for tests to change one thing in."""

import numpy as np

from sonowatch.api.power.evaluate import microphone_positions, sound_power

OCTAVES = [125, 250, 500, 1000, 2000, 4000, 8000]
SPECTRUM = np.array([76.0, 80, 82, 81, 78, 73, 66])
GOST_1999 = "gost-r-51401-99"


def described(**changes):
    """`source` and `levels` are merged into their tables; any other key is replaced."""
    test = {
        "bands_hz": OCTAVES,
        "source": {"size_m": [0.6, 0.4, 0.5], "sigma_omc_db": 0.5},
        "surface": {"shape": "hemisphere", "radius_m": 2},
        "environment": {"free_field": "hemi-anechoic"},
        "levels": {"source": [SPECTRUM] * 10, "background": [SPECTRUM - 20], "seconds": 30},
        "instruments": {"class": 1, "check_before_db": 94.0, "check_after_db": 94.1},
    }
    for key, value in changes.items():
        test[key] = {**test[key], **value} if key in ("source", "levels") else value
    return test


def evaluated(**changes):
    return sound_power(described(**changes))


def a_weighted(rows, background=30.0, **changes):
    """A test without bands."""
    levels = {"source": rows, "background": [background], **changes.pop("levels", {})}
    return evaluated(bands_hz=[], levels=levels, **changes)


def planned(surface, size_m=(0.6, 0.4, 0.5), planes=1, **changes):
    source = {"size_m": size_m, "reflecting_planes": planes, **changes.pop("source", {})}
    return microphone_positions(described(surface=surface, source=source, **changes))


def codes(outcome):
    return [finding.rule.code for finding in outcome.findings]
