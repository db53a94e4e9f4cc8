"""The report on permissible machine noise: which machines need how much reduction, and why."""

from collections.abc import Iterator

import numpy as np

from connectors.reports.cells import Field, labelled
from connectors.reports.document import Block, Bullets, Document, Heading, Number, Paragraph, Tone
from connectors.reports.machine_limits import tables
from connectors.reports.machine_limits.charts import levels_chart, map_charts
from processors.language import Language, Text, number, number_list
from processors.machine_limits.notes import notes, warnings
from processors.machine_limits.result import LimitsResult
from processors.machine_limits.room import RoomShape
from processors.machine_limits.solution import Optimised, PowerLimits
from processors.machine_limits.spec import OCTAVES, LimitsMethod

_METHODS = {
    LimitsMethod.INVERSE: Text("GOST 30530-97, the inverse method"),
    LimitsMethod.CORRECTIONS: Text("GOST 30530-97, the corrections method"),
}
_SHAPES = {
    RoomShape.PROPORTIONATE: Text("proportionate"),
    RoomShape.FLAT: Text("flat"),
    RoomShape.LONG: Text("long"),
}
_OVER = Text(
    "Machines that need noise reduction: {count} of {total}. The most is {db} dB, for machine {name}."
)
_OPTIMISATION = Text(
    "Machines below their limits are held to their actual levels, and the reserve goes to the others. Each "
    "set of limits holds only as a whole. The whole reserve can go to one machine only. Each octave, and "
    "the A-weighted level, is optimised by itself."
)
_GROUP = Text("{column}: these can keep their actual levels together: {groups}.")


def limits_document(result: LimitsResult, language: Language) -> Document:
    blocks = [
        *summary_blocks(result, language),
        *_level_blocks(result, language),
        *_optimisation_blocks(result, language),
        *_move_blocks(result, language),
        *_input_blocks(result, language),
    ]
    subtitle = ". ".join(filter(None, (result.shop.title, _METHODS[result.shop.method](language))))
    return Document(Text("Permissible noise of machines")(language), language, blocks, subtitle)


def summary_blocks(result: LimitsResult, language: Language) -> Iterator[Block]:
    limits = result.stated.limits
    cautions = warnings(result, language)
    yield from _verdict(result, bool(cautions), language)
    yield from (Paragraph(caution, Tone.WARNING) for caution in cautions)
    if np.isfinite(limits.reduction_db).any():
        yield tables.reductions(result, language)
        yield levels_chart(result, language)
    yield tables.machine_spectra(Text("Permitted sound power levels, dB"), result, limits.lw_db, language)
    if outlooks := list(_outlooks(result, language)):
        yield Paragraph(Text("Ways to ease the limits:")(language))
        yield Bullets(outlooks)
    yield from map(Paragraph, notes(result, language))


def _verdict(result: LimitsResult, has_warnings: bool, language: Language) -> Iterator[Block]:
    reduction_db, total = result.stated.limits.reduction_db, len(result.names)
    unknown = int(np.isnan(reduction_db).sum())
    if over := int((reduction_db > 0).sum()):
        worst = int(np.nanargmax(reduction_db))
        db = number(reduction_db[worst], language)
        yield Paragraph(_OVER(language, count=over, total=total, db=db, name=result.names[worst]), Tone.BAD)
    elif unknown < total:
        tone = Tone.WARNING if unknown or has_warnings else Tone.GOOD
        yield Paragraph(Text("No stated level is above its limit.")(language), tone)
    if unknown:
        text = Text("Machines with no actual level, which are not judged: {count} of {total}.")
        yield Paragraph(text(language, count=unknown, total=total), Tone.WARNING)


def _outlooks(result: LimitsResult, language: Language) -> Iterator[str]:
    """For each way to ease the limits, the reduction that would still be needed."""
    stated, moved = result.stated, result.moved
    if not (stated.limits.reduction_db > 0).any():
        return
    measures: list[tuple[str, PowerLimits]] = []
    if stated.optimised:
        measures.append((Text("uniform optimisation")(language), stated.optimised.uniform))
        measures.append((Text("sequential optimisation")(language), stated.optimised.sequential))
    if moved:
        move = Text("moving workplace {name} to ({point}) m")
        workplaces = zip(result.workplace_names, stated.points_m, moved.points_m, strict=True)
        moves = (
            move(language, name=name, point=number_list(new_m, language))
            for name, old_m, new_m in workplaces
            if (old_m != new_m).any()
        )
        measures.append((", ".join(moves), moved.limits))
        if moved.optimised:
            measures.append((Text("the move with uniform optimisation")(language), moved.optimised.uniform))
    for measure, limits in measures:
        count, most = int((limits.reduction_db > 0).sum()), number(np.nanmax(limits.reduction_db), language)
        needed = Text("{measure}: reduction is needed for {count} of {total}, by up to {db} dB.")
        text = needed if count else Text("{measure}: no reduction is needed.")
        yield text(language, measure=measure, count=count, total=len(result.names), db=most)


def _level_blocks(result: LimitsResult, language: Language) -> Iterator[Block]:
    limits = result.stated.limits
    if np.isfinite(limits.actual_db[OCTAVES]).any():
        caption = Text("Actual less permitted sound power, dB")
        yield tables.machine_spectra(caption, result, limits.excess_db, language)
    caption = Text("Permitted emission sound pressure levels at the operator's place (6.2), dB")
    yield tables.machine_spectra(caption, result, result.emission_db, language)
    if result.shop.workplaces:
        yield Heading(Text("Noise in the room")(language))
        yield tables.workplaces(result, result.stated, language)
        yield tables.workplace_levels(result, language)
        yield from map_charts(result, language)


def _optimisation_blocks(result: LimitsResult, language: Language) -> Iterator[Block]:
    if result.stated.optimised:
        yield Heading(Text("Optimisation (annex В)")(language))
        yield Paragraph(_OPTIMISATION(language))
        yield from _optimised_blocks(result, result.stated.optimised, language)


def _optimised_blocks(result: LimitsResult, optimised: Optimised, language: Language) -> Iterator[Block]:
    yield tables.optimisations(result, optimised, language)
    uniform, sequential = optimised.uniform, optimised.sequential
    if np.isfinite(uniform.actual_db[OCTAVES]).any():
        yield tables.machine_spectra(Text("Uniform optimisation, dB"), result, uniform.lw_db, language)
        yield tables.machine_spectra(Text("Sequential optimisation, dB"), result, sequential.lw_db, language)
    lines = []
    for column, groups in zip(tables.column_titles(language), optimised.groups, strict=True):
        if groups:
            listed = (", ".join(result.names[index] for index in group) for group in groups)
            lines.append(_GROUP(language, column=column, groups=Text("; or ")(language).join(listed)))
    if lines:
        yield Bullets(lines)


def _move_blocks(result: LimitsResult, language: Language) -> Iterator[Block]:
    if result.moved:
        yield Heading(Text("A quieter workplace (annex Г)")(language))
        yield tables.workplaces(result, result.moved, language)
        yield tables.gains(result, result.moved, language)
        if result.moved.optimised:
            yield from _optimised_blocks(result, result.moved.optimised, language)
    elif result.shop.movable and result.corrected is None:
        text = Text("Annex Г: moving a workplace to the quietest free point does not raise the limits.")
        yield Paragraph(text(language))


def _input_blocks(result: LimitsResult, language: Language) -> Iterator[Block]:
    yield Heading(Text("Basis of the calculation")(language))
    yield labelled(_facts(result, language), language)
    yield tables.room_by_octave(result, language)
    yield tables.machines(result, language)
    if corrected := result.corrected:
        yield tables.machine_spectra(Text("Room correction (8), dB"), result, corrected.room_db, language)


def _facts(result: LimitsResult, language: Language) -> Iterator[Field]:
    room, acoustics = result.shop.room, result.acoustics
    yield Text("Room, m"), tables.size_text(room.size_m, language)
    yield Text("Shape (Б.2.2)"), _SHAPES[acoustics.shape](language)
    if room.type:
        source = Text("table Б.1, room type {type}")
    elif room.absorption:
        source = Text("stated coefficients")
    else:
        source = Text("reverberation time (Б.9)")
    yield Text("Absorption from"), source(language, type=room.type)
    yield Text("Surfaces, m²"), Number(acoustics.surface_m2)
    yield Text("Mean free path, m"), Number(acoustics.free_path_m, 2)
    yield Text("Air temperature, °C"), Number(room.temperature_c, None)
    yield Text("Relative humidity, %"), Number(room.humidity_percent, None)
    if result.absorption_a is not None:
        yield Text("A-weighted absorption (Б.7)"), Number(result.absorption_a, 3)
    if (corrected := result.corrected) is None:
        yield Text("Tolerance, dB"), Number(result.shop.tolerance_db, None)
        return
    if corrected.rows:
        yield Text("Rows of machines"), "1" if corrected.rows == 1 else Text("2 or more")(language)
        yield Text("Spacing, m"), Number(corrected.spacing_m, None)
    yield Text("Group correction, dB"), Number(corrected.group_db, None)
