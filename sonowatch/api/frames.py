"""A pandas or polars table as a log, so that it is read exactly as the same table in a file is."""

from typing import Any, Protocol

import polars as pl

from connectors.meter_files.text.source import FileSource
from processors.errors import InputError


class PandasTable(Protocol):
    """A pandas DataFrame or Series. Sonowatch does not need pandas itself."""

    def reset_index(self) -> Any: ...


Frame = pl.DataFrame | pl.LazyFrame | PandasTable


def frame_source(frame: object, name: str) -> FileSource:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        text = _polars_text(frame.lazy().collect(), name)
    elif hasattr(frame, "reset_index"):
        text = _pandas_text(frame)
    else:
        kind = type(frame).__name__
        raise InputError(f"a log is a path or a DataFrame, not a {kind}; assess_arrays takes arrays")
    return FileSource.of_bytes(name, text.encode())


def _polars_text(frame: pl.DataFrame, name: str) -> str:
    try:
        return frame.with_columns(pl.selectors.duration().dt.total_milliseconds() / 1000).write_csv()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name}: its columns must hold numbers, text or times: {error}") from None


def _pandas_text(frame: Any) -> str:
    only_counts_rows = frame.index.dtype.kind in "iu" and frame.index.name is None
    is_a_column_too = frame.index.name in getattr(frame, "columns", ())
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.index.name is None and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=only_counts_rows or is_a_column_too)
    for column in frame.select_dtypes("timedelta"):
        frame[column] = frame[column].dt.total_seconds()
    return str(frame.to_csv(index=False))
