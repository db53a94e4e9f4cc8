"""Charts as pictures, in the one style of all reports."""

import io
import threading
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, NullFormatter, ScalarFormatter

from connectors.reports.cells import printable
from connectors.reports.document import Chart
from connectors.reports.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from processors.language import Language, decimal_mark, number

WIDTH_CM = 17.5
PICTURE_DPI = 192
_CM_PER_INCH = 2.54

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    "axes.edgecolor": "#555b63",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e1e4e8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.hashsalt": "sonowatch",
}
# Matplotlib's settings and font cache belong to the whole process.
_DRAWING = threading.Lock()


class _CommaFormatter(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).replace(".", ",")


def picture(chart: Chart, language: Language, kind: Literal["svg", "png"]) -> bytes:
    """The same chart always gives the same bytes. Letters are outlines, so a reader needs no font."""
    with _DRAWING, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        size = (WIDTH_CM / _CM_PER_INCH, chart.height_cm / _CM_PER_INCH)
        figure = Figure(figsize=size, layout="constrained")
        chart.draw(figure)
        _localise_ticks(figure, language)
        for label in figure.findobj(Text):
            label.set_text(printable(label.get_text()))
        content = io.BytesIO()
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type") if kind == "svg" else ("Software",))
        figure.savefig(content, format=kind, dpi=PICTURE_DPI, metadata=metadata)
    return content.getvalue()


def _localise_ticks(figure: Figure, language: Language) -> None:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            formatter = axis.get_major_formatter()
            if isinstance(formatter, LogFormatter):  # Its labels are mathtext, which is off.
                axis.set_major_formatter(lambda value, _: number(value, language, None))
                axis.set_minor_formatter(NullFormatter())
            elif isinstance(formatter, ScalarFormatter) and decimal_mark(language) == ",":
                axis.set_major_formatter(_CommaFormatter())
