"""The blocks of a sound power report, printed on the terminal."""

from collections.abc import Iterable

from rich import box
from rich.table import Table as Grid

from connectors.reports.document import Block, Bullets, Cell, Fields, Number, Paragraph, Table, Tone
from processors.language import Language, number
from sonowatch.cli.console import terminal

_STYLES = {Tone.GOOD: "green", Tone.WARNING: "yellow", Tone.BAD: "bold red"}


def print_blocks(heading: str, blocks: Iterable[Block], language: Language) -> None:
    """Charts are left to the report files."""
    console = terminal()

    def written(cell: Cell) -> str:
        if isinstance(cell, Number):
            return cell.prefix + number(cell.value, language, cell.decimals)
        return cell if isinstance(cell, str) else ""

    console.print(heading, style="bold")
    for block in blocks:
        if isinstance(block, Paragraph):
            console.print(block.text, style=_STYLES.get(block.tone), soft_wrap=True)
        elif isinstance(block, Bullets):
            console.print("\n".join(f"- {item}" for item in block.items), soft_wrap=True)
        elif isinstance(block, Fields):
            console.print("\n".join(f"{label}: {written(value)}" for label, value in block.rows))
        elif isinstance(block, Table):
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
            for name in block.header:
                grid.add_column(name, justify="right", overflow="fold")
            for index, row in enumerate(block.rows):
                grid.add_row(*map(written, row), style="bold" if index in block.strong_rows else None)
            console.print(f"\n{block.caption}", grid, f"{block.note}\n")
