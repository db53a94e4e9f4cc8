"""Files that would give a wrong result if they were taken at face value."""

from datetime import datetime

import pytest

from processors.errors import InputError
from tests.support.meter_files import read, read_text, table, write_workbook

OCTAVES = "63,125,250,500,1000,2000,4000,8000"


@pytest.mark.parametrize(
    "text",
    [
        table(range(3), ["50,dBC"] * 3, "Time,Value,Unit"),
        table(range(3), ["C,FAST,50"] * 3, "Time,Frequency Weighting,Time Weighting,Leq"),
        table(range(3), ["50,dB(C)"] * 3, header=""),
        table(range(3), ["50 dB(C)"] * 3, "Time,Level"),
        table(range(3), header="Time,Leq dB(B)"),
        table(range(3), header="Time,Leq (G)"),
        *(
            table(range(3), header=f"Time,{name}")
            for name in ("LAeq max", "Máximo dBA", "TWA dBA", "LAeq std")
        ),
        "Unit: dB(C)\n\n" + table(range(3), header="Time,Leq"),
    ],
)
def test_a_level_of_another_kind_is_refused(text, tmp_path):
    with pytest.raises(InputError, match=r"not A-weighted|no LAeq column"):
        read_text(tmp_path, text)


def test_rows_after_the_meter_was_switched_to_c_are_rejected(tmp_path):
    result = read_text(tmp_path, table(range(4), ["50,dBA", "51,dBA", "70,dBC", "52,dBA"], "Time,Value,Unit"))
    assert (result.levels, result.seconds) == ([50, 51, 52], [1, 1, 1])
    assert "line 4: its level is not A-weighted" in result.logs.rejections[0]


@pytest.mark.parametrize("names", [["north", "south", "east", "west"], [63, 125, 250, 500, 1000, 2000]])
def test_rows_for_several_places_or_bands_are_not_set_one_after_another(names, tmp_path):
    offsets = [60 * (n // len(names)) for n in range(5 * len(names))]
    text = table(offsets, [f"{name},{50 + n}" for n, name in enumerate(names)] * 5, "time,Kanal,LAeq")
    with pytest.raises(InputError, match="--where 'Kanal="):
        read_text(tmp_path, text)


def test_a_few_rows_of_several_quantities_are_not_taken_for_duplicates(tmp_path):
    text = table([0, 0, 60, 60], ["LAmax,80", "LAeq,50", "LAmax,81", "LAeq,51"], "time,name,value")
    with pytest.raises(InputError, match="--where 'name="):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, where={"name": "LAeq"}).levels == [50, 51]


def test_a_twelve_hour_clock_without_am_and_pm_is_refused(tmp_path):
    text = table(range(0, 3 * 3600, 600), form="%Y-%m-%d %I:%M", start=datetime(2025, 3, 22, 11))
    with pytest.raises(InputError, match=r"line 14: .*12-hour"):
        read_text(tmp_path, text)


def test_hours_counted_from_1_to_24_mark_their_end(tmp_path):
    result = read_text(tmp_path, "date,hour,LAeq\n" + "".join(f"2025-03-22,{n},50\n" for n in range(1, 25)))
    assert result.start == datetime(2025, 3, 22)
    assert "--stamp" in result.warnings


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        (table(range(3), form="%y/%m/%d %H:%M:%S"), "--date-order ymd"),
        (table(range(3), header="time,LAeq_dt"), "--stamp end"),
        (table(range(3), header="time,Background dBA"), "--column laeq="),
        (table(range(0, 9000, 3600), header="time,LAeq 5min"), "--step"),
        ("date,time,LAeq\n2025-03-22,23:58,50\n,23:59,50\n,00:00,50\n,00:01,50\n", "line 4: the time passes"),
        (table(range(3), header="time,Average dBA"), "arithmetic"),
        (table(range(3), ["50,60"] * 3, "time,LAeq,LAeq 1s"), "--column laeq="),
        (table(range(3), ["50," * 7 + "50"] * 3, f"time,{OCTAVES}"), "--band-weighting"),
    ],
)
def test_a_guess_is_reported_with_the_flag_that_changes_it(text, flag, tmp_path):
    assert flag in read_text(tmp_path, text).warnings


def test_a_spectrum_of_zeros_is_a_missing_reading(tmp_path):
    result = read_text(
        tmp_path, table(range(3), [",".join([level] * 8) for level in ("50", "0", "50")], f"t,{OCTAVES}")
    )
    assert (result.offsets_s, result.logs.rejected) == ([0, 2], 1)


def test_a_file_that_is_named_for_maxima_gives_no_leq_bands(tmp_path):
    with pytest.raises(InputError, match="no Leq bands"):
        read_text(
            tmp_path, table(range(3), ["50," * 7 + "50"] * 3, f"time,{OCTAVES}"), name="yard_LZFmax.csv"
        )


def test_two_meters_files_for_the_same_time_are_warned_of(tmp_path):
    for name, level, first in (("a", 40, 0), ("b", 40, 59)):
        (tmp_path / f"{name}.csv").write_text(table(range(first, first + 60), [level] * 60))
    assert not read(tmp_path).warnings
    (tmp_path / "c.csv").write_text(table(range(10, 50), [70] * 40))
    assert "covers the same time as" in read(tmp_path).warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Period ending,LAeq", "2025-03-22 14:0{next}"),
        ("Mid time,LAeq", "2025-03-22 14:0{n}:30"),
        ("Date,Time,Half,LAeq", "3/22/2025,2:0{n}:00,PM"),
        ("Time,Time zone,LAeq", "2025-03-22 17:0{n}:00,+03:00"),
        ("Date,Time,LAeq", "20250322,140{n}00"),
        ("Date,Odd,Time,LAeq", "2025-03-22,00:07:00,14:0{n}:00"),
        ("Cal. date,Date,Time,LAeq", "2024-01-15,2025-03-22,14:0{n}:00"),
        ("_start,_stop,_time,LAeq", "2025-03-01T00:00:00Z,2025-04-01T00:00:00Z,2025-03-22T14:0{n}:00Z"),
        ("Time,LCeq,,Time,LAeq", "2025-03-21 09:0{n},80,,2025-03-22 14:0{n}"),
        ("", "{next},2025-03-22,14:0{n}:00"),
    ],
)
def test_the_rows_own_time_is_found_among_others(header, row, tmp_path):
    rows = [row.format(n=n, next=n + 1) + ",50.5" for n in range(3)]
    result = read_text(tmp_path, "\n".join([header, *rows]))
    assert (result.offsets_s, result.seconds, result.levels) == ([0, 60, 120], [60] * 3, [50.5] * 3)


def test_milliseconds_in_a_column_of_their_own(tmp_path):
    rows = "".join(f"2025-03-22 14:00:0{n // 2},{n % 2 * 500},50\n" for n in range(4))
    assert read_text(tmp_path, "time,ms,LAeq\n" + rows).offsets_s == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("name", "cell", "seconds"),
    [
        ("Interval", "00:05:00", 300),
        ("Время измерения (мин)", "5", 300),
        ("minutes", "5", 300),
        ("T", "5", 3600),
        ("T (°С)", "5", 3600),
    ],
)
def test_short_measurements_once_an_hour_do_not_cover_the_hour(name, cell, seconds, tmp_path):
    assert (
        read_text(tmp_path, table([0, 3600], [f"{cell},50"] * 2, f"time,{name},LAeq")).seconds
        == [seconds] * 2
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table([0] * 3), "all have the same time.*--step"),
        (table(range(3), ["P1,50", "P1,51", "P2,70"], "time,Location,LAeq"), "line 4.*--column site=none"),
        (
            "22.03.2025\nTime,LAeq\n14:00,50\n14:01,50\n25.03.2025\n15:00,60\n",
            "line 5: a date stands on a row",
        ),
    ],
)
def test_rows_that_are_not_one_series_are_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text)


def test_rows_under_one_time_follow_each_other_at_the_given_step(tmp_path):
    assert read_text(tmp_path, table([0] * 3), step=1).offsets_s == [0, 1, 2]


def test_dates_that_a_spreadsheet_swapped_are_refused(tmp_path):
    def book(first):
        return write_workbook(
            tmp_path / "a.xlsx", {"s": [["time", "LAeq"], [first, 50], ["13/03/2025 00:00", 50]]}
        )

    with pytest.raises(InputError, match="swapped day and month"):
        read(book(datetime(2025, 12, 3, 23)))
    assert read(book(datetime(2025, 3, 12, 23))).seconds == [3600] * 2
