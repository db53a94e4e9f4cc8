from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.meter_files.text import source
from processors.errors import InputError
from tests.support.meter_files import START, ms, read, read_text, table

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "spelling",
    [
        "2025-03-22 14:0{}:00",
        "2025-03-22T14:0{}:00.000000",
        "2025/3/22 14:0{}",
        "22.03.2025 14:0{}:00,000",
        "22.03.25 14:0{}",
        "22/03/2025 14:0{}:00",
        "3/22/2025 2:0{}:00 PM",
        "3/22/25, 2:0{} p.m.",
        "22-Mar-25 14:0{}:00",
        "22 марта 2025 г. 14:0{}",
        "22 März 2025 14:0{}",
        "March 22nd, 2025 at 2:0{}PM",
        "Sat Mar 22 14:0{}:00 2025",
        "Sat, 22 Mar 2025 15:0{}:00 +0100",
        "14:0{}:00 22.03.2025",
        "20250322T140{}00Z",
        "20250322140{}00",
        "2025-03-22_14-0{}-00",
        "22.3.2025 14.0{}.00",
        "(2025/03/22 14:0{}:00.000)",
        "2025-03-22 14:0{}:00:000",
        "2025-03-22T17:0{}:00+03:00",
        "2025-03-22 09:0{}:00-05",
        "2025-03-22 17:0{}:00 MSK",
        "2025-03-22 14:0{}:00 +0000 UTC",
        "2025-03-22 19:3{}:00 UTC+5:30",
        "2025-03-22;14:0{}:00",
        "22.03.2025 00:00:00;14:0{}:00",
        "45738;14:0{}:00",
        "2025-03-22;14:0{0}-14:0{1}",
    ],
)
def test_a_time_in_any_usual_spelling(spelling, tmp_path):
    header = "Date;Time;LAeq" if ";" in spelling else "Time;LAeq"
    result = read_text(
        tmp_path, "\n".join([header, *(f"{spelling.format(n, n + 1)};50,5" for n in range(3))])
    )
    assert result.offsets_s == [0, 60, 120]
    assert result.seconds == [60] * 3


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", ["1742652000", "1742652001", "1742652002"]),
        ("timestamp_ms", ["1742652000000", "1742652001000", "1742652002000"]),
        ("time", ["1742652000.0", "1742652001.0", "1742652002.0"]),
        ("time", ["45738.583333", "45738.583345", "45738.583356"]),
        ("date,time", ["45738,0.58333333", "45738,0.58334491", "45738,0.58335648"]),
        ("year,month,day,hour,minute,second", [f"2025,3,22,14,0,{n}" for n in range(3)]),
        ("date,time", ["2025-03-22,14:00:00", ",14:00:01", ",14:00:02"]),
        ("received,time", [f"2025-03-23 08:00:0{n},2025-03-22 14:00:0{n}" for n in range(3)]),
        ("Time (UTC+3)", [f"2025-03-22 17:00:0{n}" for n in range(3)]),
    ],
)
def test_a_time_as_numbers_or_in_parts(header, cells, tmp_path):
    result = read_text(tmp_path, "\n".join([f"{header},laeq", *(f"{cell},50" for cell in cells)]))
    assert result.offsets_s == [0, 1, 2]


def test_twelve_on_a_twelve_hour_clock_and_24_on_the_other(tmp_path):
    rows = "time,laeq\n3/22/2025 12:00 AM,50\n3/22/2025 12:00 PM,50\n3/22/2025 24:00,50\n3/23/2025,50\n"
    assert read_text(tmp_path, rows, step=60).offsets_s == [-14 * 3600, -2 * 3600, 10 * 3600, 10 * 3600]


def test_a_dotted_date_has_its_day_first(tmp_path):
    result = read_text(tmp_path, "01.11.2017 00:00:02;45,3")
    assert (result.start, result.levels, result.seconds) == (datetime(2017, 11, 1, 0, 0, 2), [45.3], [1])
    assert "--step" in result.warnings


def test_a_date_that_reads_both_ways_asks_for_its_order(tmp_path):
    text = "time,laeq\n03/04/2025 10:00,50\n03/04/2025 10:01,51\n"
    with pytest.raises(InputError, match=r"line 2: '03/04/2025'.*--date-order"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, date_order="dmy").start == datetime(2025, 4, 3, 10)
    assert read_text(tmp_path, text, date_order="mdy").start == datetime(2025, 3, 4, 10)
    assert read_text(tmp_path, text.replace("time", "Time [MM/DD/YYYY]")).start.month == 3
    assert read_text(tmp_path, text, name="site_2025-04-03.csv").start.month == 4


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%y-%m-%d %H:%M:%S"])
def test_a_midnight_far_down_the_file_settles_the_order(form, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 4000)
    start = datetime(2025, 4, 3, 14)
    assert read_text(tmp_path, table(range(0, 60 * 700, 60), form=form, start=start)).start == start


def test_a_sibling_file_settles_the_order(tmp_path):
    for day in (3, 13):
        text = table([0, 60], form="%m/%d/%Y %H:%M", start=datetime(2025, 4, day))
        (tmp_path / f"{day}.csv").write_text(text)
    assert read(tmp_path).start == datetime(2025, 4, 3)


def test_times_of_day_take_their_date_from_the_title_and_cross_midnight(tmp_path):
    rows = "Time;LAeq\n23:58;50\n23:59;51\n00:00;52\n00:01;53\n"
    result = read_text(tmp_path, "Calibrated;01.02.2025\nДата измерения;22.03.2025\n\n" + rows)
    assert result.offsets_s == [35_880, 35_940, 36_000, 36_060]
    assert "dated from 2025-03-22" in result.warnings
    with pytest.raises(InputError, match="--start"):
        read_text(tmp_path, rows)
    assert read_text(tmp_path, rows, start="2025-03-22").offsets_s == result.offsets_s


@pytest.mark.parametrize("cells", [["00:00:00", "00:00:01", "00:00:02"], ["0", "1", "2"]])
def test_elapsed_times_count_from_the_start_in_the_title(cells, tmp_path):
    text = "Start time,2025-03-22 14:00:00\n\nTime,LAeq\n" + "".join(f"{cell},50\n" for cell in cells)
    assert read_text(tmp_path, text).offsets_s == [0, 1, 2]


def test_levels_with_no_times_need_a_start_and_a_step(tmp_path):
    with pytest.raises(InputError, match="--start and --step"):
        read_text(tmp_path, "LAeq\n50\n51\n")
    assert read_text(tmp_path, "LAeq\n50\n51\n", start="2025-03-22 14:00", step=5).offsets_s == [0, 5]


def autumn_night(step_s):
    """Every start of the night of 25 October 2025 in Berlin, which has 9 hours."""
    first = datetime(2025, 10, 25, 21, tzinfo=UTC)
    return [(first + timedelta(seconds=s)).astimezone(BERLIN) for s in range(0, 9 * 3600, step_s)]


def as_table(moments, form="%Y-%m-%d %H:%M:%S"):
    return "time,laeq\n" + "".join(f"{m.strftime(form)},{70 if m.fold else 40}\n" for m in moments)


@pytest.mark.parametrize("step_s", [3600, 1800, 60])
@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted"])
def test_the_repeated_autumn_hour_counts_twice(step_s, order, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 1000)
    moments = autumn_night(step_s)
    rows = {"as logged": moments, "newest first": moments[::-1], "sorted": sorted(moments)}[order]
    result = read_text(tmp_path, as_table(rows), timezone="Europe/Berlin")
    assert sorted(result.readings.start_ms) == [ms(moment) for moment in moments]
    assert set(result.seconds) == {step_s}
    assert result.laeq == pytest.approx(60.49, abs=0.005)
    assert result.readings.start_ms[result.readings.laeq == 70].min() == ms(datetime(2025, 10, 26, 1))


@pytest.mark.parametrize("step_s", [3600, 60])
def test_the_repeated_hour_without_a_zone_asks_for_one(step_s, tmp_path):
    with pytest.raises(InputError, match=r"line \d+: the clock goes back.*--tz"):
        read_text(tmp_path, as_table(autumn_night(step_s)))


def test_written_offsets_are_obeyed_and_reported(tmp_path):
    moments = autumn_night(3600)
    result = read_text(tmp_path, as_table(moments, "%Y-%m-%dT%H:%M:%S%z"), timezone="Asia/Tokyo")
    assert result.readings.start_ms.tolist() == [ms(moment) for moment in moments]
    assert result.logs.offsets == [(ms(moments[0]), 120), (ms(datetime(2025, 10, 26, 1)), 60)]
    assert read_text(tmp_path, "time,laeq\n1742652000,50\n1742652001,50").logs.offsets == []


def test_a_clock_that_ignores_summer_time_is_noticed(tmp_path):
    text = table(range(0, 5 * 3600, 3600), start=datetime(2025, 3, 30))
    result = read_text(tmp_path, text, timezone="Europe/Berlin")
    assert result.logs.rejected == 1
    assert "--clock-tz" in result.logs.rejections[0]
    fixed = read_text(tmp_path, text, timezone="Europe/Berlin", clock_zone="+01:00")
    assert fixed.start == datetime(2025, 3, 29, 23)
    assert np.diff(fixed.readings.start_ms).tolist() == [3_600_000] * 4


def test_rows_with_and_without_offsets_need_a_zone(tmp_path):
    text = "time,laeq\n2025-03-22T17:00:00+03:00,50\n2025-03-22T17:00:01,50\n"
    with pytest.raises(InputError, match=r"line 3.*--tz"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, timezone="Europe/Moscow").start == START
