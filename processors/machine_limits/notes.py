"""What a reader must know before relying on a result."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from processors.language import Language, Text, number
from processors.machine_limits.field import NEAR_FIELD_RATIOS
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.result import LimitsResult
from processors.machine_limits.room import HUMIDITIES_PERCENT, TEMPERATURES_C
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, PERMITTED_DB, PERMITTED_DBA

_OVERLOADED = Text(
    "These limits do not protect every workplace: by annex Б, machines at their limits exceed the permitted "
    "level by up to {db} dB (workplaces: {names}). Use the inverse method."
)
_DISSIMILAR = Text("The corrections method is meant for machines of one type, but these differ in size.")
_UNCLASSIFIED = Text(
    "The room fits no group of Б.2.2. It is calculated as if laid with its least size as the height."
)
_AIR_BEYOND_TABLE = Text("Table Б.2 covers 10 to 30 °C and 10 to 80 % humidity. Its nearest values are used.")
_TOO_NEAR = Text("A workplace is nearer than figure Б.1 reaches, so the near-field factor is held at 3.")
_NONCONFORMING = Text("The sound power test does not conform to its standard.")
_UPPER_BOUND = Text("Actual levels are in part upper bounds, so less reduction may do.")
_OCTAVES_OVER_DBA = Text(
    "The permitted octave levels add up to {sum} dBA, while GOST 12.1.003 also sets {limit} dBA. To meet "
    "both, set permitted_dba = {limit}."
)
_NO_SPECTRUM = Text("Only the A-weighted level is known, so the octave limits are not checked.")
_PART_SPECTRUM = Text("Some octaves were not measured in full, and are not checked.")
_QUIET_WORKPLACES = Text(
    "Annex А finds no limits that use up the permitted level everywhere. Quieter workplaces: {names}."
)
_STANDS_ALONE = Text("The machine is taken to stand alone, with no group correction.")
_FROM_PLAN = Text("The rows and the spacing are read from the machines' positions, centre to centre.")
_MACHINES, _ALL = Text("Machines"), Text("all")


def warnings(result: LimitsResult, language: Language) -> list[str]:
    """Where the input is outside what the method covers."""
    return [*_method_warnings(result, language), *_machine_warnings(result, language)]


def notes(result: LimitsResult, language: Language) -> list[str]:
    """What was assumed, or left unchecked."""
    shop, actual_db, texts = result.shop, result.stated.limits.actual_db, []
    if shop.permitted_dba is None and tuple(shop.permitted_db) == PERMITTED_DB:
        total = number(result.permitted_db[A_WEIGHTED], language)
        texts.append(_OCTAVES_OVER_DBA(language, sum=total, limit=number(PERMITTED_DBA, language, 0)))
    has_octave, has_lwa = np.isfinite(actual_db[OCTAVES]), np.isfinite(actual_db[A_WEIGHTED])
    has_any, has_all = has_octave.any(axis=0), has_octave.all(axis=0)
    texts += _about(_NO_SPECTRUM, has_lwa & ~has_any, result, language)
    texts += _about(_PART_SPECTRUM, has_any & ~has_all, result, language)
    if result.corrected is None:
        spare_db = (result.permitted_db[:, None] - result.stated.at_limits_db).max(axis=0)
        if names := ", ".join(compress(result.workplace_names, spare_db > shop.tolerance_db + 1e-6)):
            texts.append(_QUIET_WORKPLACES(language, names=names))
    elif shop.corrections.rows is None and shop.corrections.group_correction_db is None:
        texts.append(_FROM_PLAN(language) if result.corrected.rows else _STANDS_ALONE(language))
    return texts


def _method_warnings(result: LimitsResult, language: Language) -> Iterator[str]:
    room = result.shop.room
    if result.overloaded:
        over_db = (result.stated.at_limits_db - result.permitted_db[:, None]).max()
        names = ", ".join(result.workplace_names[index] for index in result.overloaded)
        yield _OVERLOADED(language, db=number(over_db, language), names=names)
    if result.corrected and len({machine.size_m for machine in result.shop.machines}) > 1:
        yield _DISSIMILAR(language)
    if not result.acoustics.is_classified:
        yield _UNCLASSIFIED(language)
    in_table = (
        TEMPERATURES_C[0] <= room.temperature_c <= TEMPERATURES_C[-1]
        and HUMIDITIES_PERCENT[0] <= room.humidity_percent <= HUMIDITIES_PERCENT[-1]
    )
    if room.reverberation_time_s is None and not in_table:
        yield _AIR_BEYOND_TABLE(language)


def _machine_warnings(result: LimitsResult, language: Language) -> Iterator[str]:
    boxes = Boxes.of(result.shop.machines)
    too_near = boxes.ranges_m(result.stated.points_m) < NEAR_FIELD_RATIOS[0] * boxes.longest_m
    yield from _about(_TOO_NEAR, too_near.any(axis=0), result, language)
    tests = [result.measured.get(index) for index in range(len(result.names))]
    yield from _about(_NONCONFORMING, [bool(test and not test.conforms) for test in tests], result, language)
    yield from _about(_UPPER_BOUND, [bool(test and test.is_upper_bound) for test in tests], result, language)


def _about(text: Text, applies: ArrayLike, result: LimitsResult, language: Language) -> list[str]:
    """The text with the machines that it applies to; nothing if there are none."""
    names = list(compress(result.names, np.asarray(applies)))
    listed = _ALL(language) if len(names) == len(result.names) > 1 else ", ".join(names)
    return [f"{text(language)} {_MACHINES(language)}: {listed}."] if names else []
