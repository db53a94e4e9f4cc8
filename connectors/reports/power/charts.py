"""The drawings of a sound power report: microphone positions, and the spectrum."""

import math
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from connectors.reports.document import Chart
from connectors.reports.palette import BLUE, GREY, ORANGE
from connectors.reports.power.labels import BAND
from processors.language import Language, Text, number
from processors.power.result import PowerResult
from processors.power.surfaces.geometry import Line
from processors.power.surfaces.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABEL_SPACING = 0.08  # Of the surface's size.


class View(NamedTuple):
    """Which coordinates a drawing shows: 0 is x, 1 is y and 2 is z."""

    across: int
    up: int


def positions_chart(plan: Plan, language: Language) -> Chart:
    caption = Text(
        "Microphones around the reference box (grey). Additional positions are hollow; walls are black."
    )
    return Chart(caption(language), partial(_draw_positions, plan, language), height_cm=8.5)


def spectrum_chart(result: PowerResult, language: Language) -> Chart:
    caption = Text("Levels by band, with their expanded uncertainty. Hatched bars are upper bounds.")
    return Chart(caption(language), partial(_draw_spectrum, result, language), height_cm=6)


def _draw_positions(plan: Plan, language: Language, figure: "Figure") -> None:
    length_m, width_m, _ = plan.surface.extent_m
    side = View(across=1 if width_m > 1.2 * length_m else 0, up=2)
    views = {Text("From above"): View(across=0, up=1), Text("From the side"): side}
    for axes, (title, view) in zip(figure.subplots(1, 2), views.items(), strict=True):
        _draw_box_and_surface(axes, plan, view)
        _draw_microphones(axes, plan, view)
        across, up = (Text("{axis}, m")(language, axis="xyz"[index]) for index in view)
        axes.set(title=title(language), aspect="equal", xlabel=across, ylabel=up)
        axes.margins(0.12)
        axes.grid(visible=False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: number(round(value, 6) + 0.0, language, None))


def _draw_box_and_surface(axes: "Axes", plan: Plan, view: View) -> None:
    box = plan.surface.box
    spans = (*box.spans(), (0, box.height_m))
    axes.fill_between(spans[view.across], *spans[view.up], color="#d5d8dd", linewidth=0)
    _draw_lines(axes, plan.surface.outline(), view, GREY, 0.6)
    has_plane = (box.planes > 1, box.planes > 2, True)
    if has_plane[view.across]:
        axes.axvline(0, color="black", linewidth=1.5)
    if has_plane[view.up]:
        axes.axhline(0, color="black", linewidth=1.5)


def _draw_microphones(axes: "Axes", plan: Plan, view: View) -> None:
    _draw_lines(axes, (position.path for position in plan.positions if position.path), view, BLUE, 1.0)
    for additional, colour, fill in ((True, ORANGE, "white"), (False, BLUE, BLUE)):
        points = [p.point for p in plan.positions if p.point and p.additional == additional]
        across, up = [point[view.across] for point in points], [point[view.up] for point in points]
        axes.plot(across, up, "o", markersize=4, color=colour, markerfacecolor=fill)
    for place, numbers in _labels(plan, view).items():
        label = ",".join(map(str, numbers)) if len(numbers) < 3 else f"{numbers[0]}…"
        axes.annotate(label, place, xytext=(0, 3.5), textcoords="offset points", fontsize=6, ha="center")


def _labels(plan: Plan, view: View) -> dict[tuple[float, float], list[int]]:
    """Positions that crowd one another in this view share a label, on the highest of them."""
    crowded_m = LABEL_SPACING * max(plan.surface.extent_m)
    places = [((p.point[view.across], p.point[view.up]), p.number) for p in plan.positions if p.point]
    labels: dict[tuple[float, float], list[int]] = {}
    for place, position in sorted(places, key=lambda item: -round(item[0][1], 3)):
        shared = next((other for other in labels if math.dist(place, other) < crowded_m), place)
        labels.setdefault(shared, []).append(position)
    return labels


def _draw_lines(axes: "Axes", lines: Iterable[Line], view: View, colour: str, width: float) -> None:
    for line in lines:
        points = np.array(line)
        axes.plot(points[:, view.across], points[:, view.up], color=colour, linewidth=width)


def _draw_spectrum(result: PowerResult, language: Language, figure: "Figure") -> None:
    axes = figure.add_subplot()
    places, levels_db = np.arange(len(result.level_db)), result.level_db
    floor_db = 10 * np.floor(levels_db.min() / 10 - 1)
    bars = axes.bar(places, levels_db - floor_db, bottom=floor_db, color=BLUE, width=0.7)
    for bar, is_bound in zip(bars, result.upper_bounds, strict=True):
        if is_bound:
            bar.set(facecolor="white", edgecolor=ORANGE, hatch="///")
    uncertainty_db = np.array(result.accuracy.expanded_by_band_db, dtype=np.float64)
    uncertainty_db[result.upper_bounds] = np.nan
    axes.errorbar(places, levels_db, uncertainty_db, fmt="none", ecolor="black", elinewidth=0.8, capsize=2)
    labels = [number(hz, language, None) for hz in result.bands.hz]
    axes.set_xticks(places, labels, rotation=90 if len(labels) > 12 else 0)
    axes.set_xlabel(BAND(language))
    axes.set_ylabel(Text("{name}, dB")(language, name="LJ" if result.is_energy else "LW"))
    axes.locator_params(axis="y", integer=True)
    axes.grid(visible=False, axis="x")
