"""A pandas or polars table as a log, so that it is read exactly as the same table in a file is."""

from typing import Any, Protocol

import polars as pl

from connectors.meter_files.text.source import FileSource
from processors.errors import InputError
from processors.rating.calendar import zone_of_offsets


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
        advice = "assess(*paths) takes several logs, and assess_arrays takes levels"
        raise InputError(f"a log is a path or a DataFrame, not a {kind}; {advice}")
    return FileSource.of_bytes(name, text.encode())


def _polars_text(frame: pl.DataFrame, name: str) -> str:
    try:
        return frame.with_columns(pl.selectors.duration().dt.total_milliseconds() / 1000).write_csv()
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name}: its columns must hold numbers, text or times: {error}") from None


def _pandas_text(frame: Any) -> str:
    only_counts_rows = frame.index.dtype.kind in "iu" and frame.index.name is None
    is_a_column_too = frame.index.name in getattr(frame, "columns", ())
    frame = frame.to_frame(frame.name or "level") if frame.ndim == 1 else frame
    if frame.index.name is None and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=only_counts_rows or is_a_column_too)
    for column in frame.select_dtypes("timedelta"):
        frame[column] = frame[column].dt.total_seconds()
    for column in frame.select_dtypes("datetimetz"):
        frame[column] = _zoned_texts(frame[column])
    return str(frame.to_csv(index=False))


def _zoned_texts(times: Any) -> Any:
    """ISO 8601 with the UTC offset. pandas itself takes several times as long to write these."""
    local = times.dt.tz_localize(None)
    offsets = (local - times.dt.tz_convert(None)).dt.total_seconds() // 60
    written = {minutes: zone_of_offsets([(0, int(minutes))]) for minutes in offsets.dropna().unique()}
    return local.astype(str) + offsets.map(written)
