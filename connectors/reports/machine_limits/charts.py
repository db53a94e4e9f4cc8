"""The drawings of a report on permissible machine noise: the room's noise maps, and levels against limits."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from connectors.reports.document import Chart
from connectors.reports.palette import BLUE, ORANGE
from processors.arrays import Floats
from processors.language import Language, Text, number
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.result import LimitsResult
from processors.machine_limits.spec import A_WEIGHTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 60
_MAP_WIDTH_CM, _MAX_MAP_HEIGHT_CM, _MAP_MARGINS_CM = 14.0, 8.0, 2.6

_AT_LIMITS = Text(
    "Sound levels {height} m above the floor, with every machine at its limit. A ring around a machine is "
    "where annex Б changes its formula, and not a real step in level."
)
_AT_ACTUAL = Text("Sound levels {height} m above the floor, with the machines as they are.")
_DBA = Text("dBA")


def map_charts(result: LimitsResult, language: Language) -> list[Chart]:
    if (noise_map := result.noise_map) is None:
        return []
    x, y, _ = result.shop.room.size_m
    height_cm = float(np.clip(_MAP_WIDTH_CM * y / x, 2.5, _MAX_MAP_HEIGHT_CM)) + _MAP_MARGINS_CM
    height, charts = number(noise_map.height_m, language, None), []
    for caption, levels_dba in ((_AT_LIMITS, noise_map.at_limits_dba), (_AT_ACTUAL, noise_map.at_actual_dba)):
        if levels_dba is not None and np.isfinite(levels_dba).any():
            draw = partial(_draw_map, result, levels_dba, language)
            charts.append(Chart(caption(language, height=height), draw, height_cm))
    return charts


def levels_chart(result: LimitsResult, language: Language) -> Chart:
    caption = Text("A-weighted sound power of each machine, against its limit.")
    return Chart(caption(language), partial(_draw_levels, result, language), height_cm=7)


def _draw_map(result: LimitsResult, levels_dba: Floats, language: Language, figure: "Figure") -> None:
    axes = figure.add_subplot()
    x, y, _ = result.shop.room.size_m
    # The few loud cells that touch a machine would wash out the rest of the room.
    low, high = np.nanpercentile(levels_dba, (0, 98))
    image = axes.imshow(levels_dba, "YlOrRd", extent=(0, x, 0, y), origin="lower", interpolation="none")
    image.set_clim(low, max(high, low + 3))
    figure.colorbar(image, label=_DBA(language), extend="max", pad=0.02, aspect=15)
    _draw_machines(axes, result)
    _draw_workplaces(axes, result, language)
    metres = Text("m")(language)
    axes.set(xlabel=f"x, {metres}", ylabel=f"y, {metres}", xlim=(0, x), ylim=(0, y))
    axes.grid(visible=False)
    axes.spines[:].set_visible(True)
    figure.set_layout_engine("compressed")
    figure.legend(loc="outside lower center", ncols=2)


def _draw_machines(axes: "Axes", result: LimitsResult) -> None:
    boxes = Boxes.of(result.shop.machines)
    for place, corners_m in enumerate(boxes.corners_m(), start=1):
        axes.fill(*corners_m.T, facecolor="#e4e7eb", edgecolor="#444a52", linewidth=0.6)
        if len(result.names) <= _MAX_LABELS:
            x, y = corners_m.mean(axis=0)
            axes.text(x, y, str(place), fontsize=6, ha="center", va="center_baseline")


def _draw_workplaces(axes: "Axes", result: LimitsResult, language: Language) -> None:
    stated_m = result.stated.points_m
    mark = partial(axes.plot, color=BLUE, markeredgecolor="white", markeredgewidth=0.6, clip_on=False)
    mark(*stated_m.T[:2], "o", label=Text("workplace")(language))
    if result.moved is not None:
        moved_m = result.moved.points_m[(result.moved.points_m != stated_m).any(axis=1)]
        mark(*moved_m.T[:2], "*", markersize=11, label=Text("quieter place for it")(language))
    if len(stated_m) > 1:
        for place, (x, y, _) in enumerate(stated_m, start=1):
            axes.annotate(str(place), (x, y), (4, 3), textcoords="offset points", color=BLUE, weight="bold")


def _draw_levels(result: LimitsResult, language: Language, figure: "Figure") -> None:
    axes = figure.add_subplot()
    limits = result.stated.limits
    places = np.arange(1, len(result.names) + 1)
    actual_db, limit_db = limits.actual_db[A_WEIGHTED], limits.lw_db[A_WEIGHTED]
    floor_db = 5 * np.floor(np.fmin(actual_db, limit_db).min() / 5 - 1)
    for is_chosen, colour, label in (
        (limits.reduction_db == 0, BLUE, Text("within its limits")),
        (limits.reduction_db > 0, ORANGE, Text("needs reduction")),
    ):
        if is_chosen.any():
            heights_db = actual_db[is_chosen] - floor_db
            axes.bar(places[is_chosen], heights_db, 0.6, floor_db, color=colour, label=label(language))
    axes.hlines(limit_db, places - 0.42, places + 0.42, "black", label=Text("limit")(language))
    if len(places) <= 8:
        axes.set_xticks(places, ["\n".join(textwrap.wrap(name, 14, max_lines=3)) for name in result.names])
    elif len(places) <= 30:
        axes.set_xticks(places)
    axes.set(xlabel=Text("Machine")(language), ylabel=f"LWA, {_DBA(language)}")
    margin = max(0.6, (6 - len(places)) / 2)  # Keeps a lone bar slim.
    axes.set_xlim(1 - margin, len(places) + margin)
    axes.grid(visible=False, axis="x")
    figure.legend(loc="outside upper center", ncols=3)
