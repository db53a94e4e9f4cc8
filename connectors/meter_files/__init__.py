"""Meters' logs as they are exported: text tables, workbooks and JSON Lines. docs/formats.md has the rules.

A file goes through these in order. They decide from its first rows, and then read it chunk by chunk.
1. `opening` tells a table from messages (`json_lines`); `text/` decodes it, and finds its header and cells.
2. `vendors` recognises the maker, and `columns/` finds the levels, bands and marks.
3. `time/` finds each row's time and duration. `table` drives these three for one table.
4. `logs` joins the files and screens their rows. `findings` gathers the warnings on the way.
"""

from connectors.meter_files.findings import Description
from connectors.meter_files.logs import Logs, open_logs
from connectors.meter_files.options import ReadOptions

__all__ = ["Description", "Logs", "ReadOptions", "open_logs"]
