import random

import numpy as np
import pytest

from connectors.meter_files.text import source
from processors.errors import InputError
from tests.support.meter_files import read_text, table


@pytest.mark.parametrize(
    ("offsets", "seconds"),
    [
        ([0, 60], [60, 60]),
        ([0, 1, 2, 2], [1, 1, 1, 1]),
        ([0, 1, 600], [1, 1, 1]),
        ([0, 600, 601, 602], [1, 1, 1, 1]),
        ([0, 3600, 7200, 90_000, 93_600], [3600] * 5),
        ([0, 1, 2, 4, 6, 8, 9, 10, 11], [1] * 9),
        ([0, 1, 2, 3, 63, 123, 183], [1, 1, 1, 60, 60, 60, 60]),
        ([0, 60, 120, 180, 181, 182, 183], [60, 60, 60, 1, 1, 1, 1]),
        ([0, 60, 120, 137, 197, 257], [60, 60, 17, 60, 60, 60]),
        ([0, 60, 120, 437, 497, 557], [60] * 6),
        ([0, 1.004, 1.998, 3.003, 4, 5.01], [1] * 6),
        ([120, 0, 180, 60], [60] * 4),
        ([0, 300, 600, 900, 1800, 2700, 3600, 4500, 5400], [300, 300, 300, *[900] * 6]),
        ([0, 1, 2, 3, 4, 6, 8, 10, 12, 14], [1, 1, 1, 1, *[2] * 6]),
    ],
)
def test_a_row_lasts_its_sample_period_and_a_gap_stays_a_gap(offsets, seconds, tmp_path):
    result = read_text(tmp_path, table(offsets))
    assert result.seconds == seconds
    assert result.offsets_s == offsets


@pytest.mark.parametrize(("stamp", "first"), [("start", 0), ("middle", -30), ("end", -60)])
def test_the_stamp_moves_the_start(stamp, first, tmp_path):
    assert read_text(tmp_path, table([0, 60]), stamp=stamp).offsets_s == [first, first + 60]


def test_end_stamps_show_a_short_last_row_and_a_gap(tmp_path):
    result = read_text(tmp_path, table([60, 120, 180, 600, 660, 720, 726], header="End time,LAeq"))
    assert result.offsets_s == [0, 60, 120, 540, 600, 660, 720]
    assert result.seconds == [60] * 6 + [6]


def test_a_first_row_one_sample_period_after_the_declared_start_is_an_end_stamp(tmp_path):
    result = read_text(tmp_path, "Start,2025-03-22 14:00:00\n\n" + table([60, 120, 180]))
    assert result.offsets_s == [0, 60, 120]
    assert "--stamp" in result.warnings


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("seconds", ["9", "1"]),
        ("Duration [ms]", ["9000", "1000"]),
        ("Measurement Time", ["00d 00:00:09.0", "00d 00:00:01.0"]),
        ("Длительность, с", ["9", "1"]),
        ("Duration", ["00:09.0", "00:01.0"]),
        ("End", ["2025-03-22 14:00:09", "2025-03-22 14:00:10"]),
        ("Stop time", ["14:00:09", "14:00:10"]),
    ],
)
def test_a_written_duration_weights_its_row(name, cells, tmp_path):
    text = table([0, 9], [f"50,{cells[0]}", f"70,{cells[1]}"], f'time,laeq,"{name}"')
    assert read_text(tmp_path, text).laeq == pytest.approx(60.37, abs=0.005)


def test_an_elapsed_time_that_counts_up_is_no_duration(tmp_path):
    text = table(range(5), [f"50,00:00:0{n + 1}" for n in range(5)], "time,laeq,Elapsed Time")
    assert read_text(tmp_path, text).seconds == [1] * 5


def test_a_lone_row_takes_the_sample_period_that_its_file_names(tmp_path):
    assert read_text(tmp_path, table([0], header="time,LAeq 15min")).seconds == [900]
    assert read_text(tmp_path, "Log interval: 00:00:10\n" + table([0])).seconds == [10]
    assert read_text(tmp_path, table([0]), step=0.5).seconds == [0.5]


def test_daily_rows_ask_for_a_step(tmp_path):
    text = table([0, 86_400, 172_800])
    with pytest.raises(InputError, match=r"24 h apart.*--step"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, step=600).seconds == [600] * 3


def test_seconds_that_a_spreadsheet_dropped_are_restored(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 1000)
    result = read_text(tmp_path, table(range(45, 400), form="%d.%m.%Y %H:%M"))
    assert result.offsets_s == list(range(45, 400))
    assert set(result.seconds) == {1}
    assert "60 rows share each time" in result.warnings


def test_rows_of_several_meters_are_not_mixed(tmp_path):
    offsets = [60 * (n // 2) for n in range(20)]
    for name in ("meter", "Punkt"):
        text = table(offsets, ["a,40", "b,70"] * 10, f"time,{name},laeq")
        with pytest.raises(InputError, match="--where"):
            read_text(tmp_path, text)
        assert read_text(tmp_path, text, where={name: "b"}).levels == [70] * 10


@pytest.mark.parametrize("seed", range(6))
def test_lost_rows_jitter_order_and_chunk_size_do_not_change_the_sample_period(seed, tmp_path, monkeypatch):
    draw = random.Random(seed)
    step = draw.choice([0.1, 1, 60])
    offsets = [n * step + draw.randint(-3, 3) / 1000 for n in range(1500) if draw.random() > 0.1]
    if seed % 2:
        draw.shuffle(offsets)
    monkeypatch.setattr(source, "CHUNK_BYTES", draw.choice([9000, 1 << 20]))
    result = read_text(tmp_path, table(offsets))
    assert set(result.seconds) == {step}
    np.testing.assert_allclose(result.offsets_s, offsets, atol=0.0011)
