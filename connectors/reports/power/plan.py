"""The sheet that is taken to a sound power test: the surface, and where the microphones go."""

from collections.abc import Iterator

from connectors.reports.cells import Field, join_numbers, labelled
from connectors.reports.document import Block, Bullets, Cell, Document, Number, Paragraph, Table, Tone
from connectors.reports.power import labels
from connectors.reports.power.charts import positions_chart
from processors.language import ContextText, Language, Text, number
from processors.power.findings import FindingKind, messages
from processors.power.spec import Array
from processors.power.surfaces.geometry import Line
from processors.power.surfaces.plan import Plan

_ORIGIN = Text(
    "The origin is on the floor: under the centre of the reference box, at the wall, or in the corner. Rows "
    "of levels go in this order."
)
_AREA = Text("Area, m²")


def plan_document(plan: Plan, language: Language) -> Document:
    edition = plan.test.edition
    blocks: list[Block] = []
    if deviations := messages(plan.findings, FindingKind.DEVIATION, edition, language):
        warning = Text("A test made to this plan will not conform:")
        blocks += [Paragraph(warning(language), Tone.BAD), Bullets(deviations)]
    blocks += surface_blocks(plan, language)
    if notes := messages(plan.findings, FindingKind.NOTE, edition, language):
        blocks.append(Bullets(notes))
    return Document(Text("Microphone positions")(language), language, blocks, edition.title(language))


def surface_blocks(plan: Plan, language: Language) -> Iterator[Block]:
    """Items a and b of 10.5."""
    surface, box = plan.surface, plan.surface.box
    array = labels.ARRAYS[plan.array] if plan.is_located else labels.OWN_ARRAY
    rows: list[Field] = [
        (Text("Reference box, m"), join_numbers(box.size_m, " × ", language)),
        (Text("Reflecting planes"), labels.PLANES[box.planes](language)),
        (Text("Characteristic size d0, m"), Number(box.characteristic_size_m, 2)),
        (Text("Measurement surface"), labels.SHAPES[plan.test.surface.shape](language)),
        *((labels.DIMENSIONS[key], Number(value, 2)) for key, value in surface.dimensions_m.items()),
        (_AREA, Number(surface.area_m2, 2)),
        (Text("Microphone array"), array(language)),
    ]
    yield labelled(rows, language)
    if plan.is_located:
        yield positions_chart(plan, language)
    has_paths = plan.array == Array.PATHS and plan.is_located
    yield _paths_table(plan, language) if has_paths else _points_table(plan, language)


def _points_table(plan: Plan, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{position.number}+" if position.additional else str(position.number),
            *(Number(value, 2) for value in position.point or (None, None, None)),
            Number(position.area_m2, 2),
        ]
        for position in plan.positions
    ]
    metres = Text("m")(language)
    note = _ORIGIN(language) if plan.is_located else ""
    if any(position.additional for position in plan.positions):
        note += Text(" + marks an additional position.")(language)
    header = [labels.NUMBER(language), *(f"{axis}, {metres}" for axis in "xyz"), _AREA(language)]
    caption = ContextText("Microphone positions", context="list of coordinates")
    return Table(caption(language), header, rows, note=note)


def _paths_table(plan: Plan, language: Language) -> Table:
    rows: list[list[Cell]] = [
        [str(p.number), _path_text(p.path, language), Number(p.path[0][2], 2), Number(p.area_m2, 2)]
        for p in plan.positions
    ]
    header = (labels.NUMBER, Text("Path, about the z axis"), Text("z, m"), _AREA)
    caption = Text("Microphone paths")
    return Table(caption(language), [text(language) for text in header], rows, note=_ORIGIN(language))


def _path_text(path: Line, language: Language) -> str:
    x, y = (number(abs(value), language, 2) for value in path[0][:2])
    if len(path) > 5:  # A closed rectangle has five points.
        return Text("circle of radius {x} m")(language, x=x)
    kind = Text("rectangle") if len(path) == 5 else Text("line")
    return Text("{kind}: x ±{x} m, y ±{y} m")(language, kind=kind(language), x=x, y=y)
