"""Real meters' files against their makers' or publishers' figures, or sums made without this reader."""

import codecs
import gzip
import re
from datetime import date, datetime

import fastexcel
import numpy as np
import pytest

from processors.errors import InputError
from tests.support.cli import run_json
from tests.support.meter_files import read, read_text
from tests.support.reference import reference

SAMPLES = [
    ("plain/test_data_laeq1s.csv", 49.74, "2025-03-22 00:00:00", 86_401),
    ("plain/openoise_PTFA.csv", 45.7, "2022-03-07 10:12:16", 1652),
    ("plain/openoise_exampleHourlyData.csv", 67.85, "2020-12-11 11:00:00", (1920 - 294) * 3600),
    ("plain/openoise_dataset_impulsive2.csv", 70.02, "2022-05-06 14:26:14.600", 300.8),
    ("plain/standardfilebenk.txt", 45.96, "2024-05-20 20:04:42", 7744),
    ("plain/phonometer-2019-05-23.csv", 71.04, "2019-05-23 19:00:02.151", 42_898),
    ("nti-xl2/2016*_123_Log.txt", 31.80, "2016-06-28 20:05:08", 186),
    ("nti-xl2/2016*_Report.txt", 31.80, "2016-06-28 20:05:08", 186),
    ("nti-xl2/2016*_RTA_3rd_Log.txt", 31.93, "2016-06-28 20:05:08", 186),
    ("nti-xl2/2016*_Log.txt", 31.80, "2016-06-28 20:05:08", 186),
    ("nti-xl2/2026*_123_Log.txt", 91.0, "2026-02-06 11:19:44", 30),
    ("nti-xl2/2026*_Report.txt", 91.0, "2026-02-06 11:19:44", 30),
    ("nti-xl2/2026*_RTA_3rd_Log.txt", 91.12, "2026-02-06 11:19:44", 30),
    ("bruel-kjaer/*", 27.50, "2023-07-30 10:53:52", 300),
    ("cirrus/det_global_2000ms*", 35.37, "2014-08-19 01:31:53", 12),
    ("cirrus/det_global_general*", 35.37, "2014-08-19 01:31:53", 12),
    ("cirrus/det_third*", 35.51, "2014-08-19 01:32:14", 9),
    ("convergence/*", 75.78, "2016-02-24 09:28:00", 1800),
    ("larson-davis/*", 62.7, "2024-11-20 16:04:00", 60),
    ("svantek/*", 52.45, "2025-05-07 12:30:00", 553 * 300 + 54),
    ("nvspl/*", 13.88, "2020-02-17 15:03:00", 3420),
]


def files(pattern):
    return sorted(reference("samples").glob(pattern))


@pytest.mark.parametrize(("pattern", "laeq", "start", "seconds"), SAMPLES)
def test_a_sample_gives_its_figure_with_no_flags(pattern, laeq, start, seconds):
    result = read(*files(pattern))
    assert result.laeq == pytest.approx(laeq, abs=0.06)
    assert result.start == datetime.fromisoformat(start)
    assert sum(result.seconds) == pytest.approx(seconds)
    assert result.logs.rejected == (294 if "Hourly" in pattern else 0)


def test_assess_rates_a_meters_folder_with_no_flags():
    overall = run_json("assess", *files("bruel-kjaer"))["overall"]
    assert (overall["laeq"], overall["start"]) == (pytest.approx(27.50, abs=0.06), "2023-07-30T10:53:52")


def with_other_separator(text):
    if "\t" in text:
        return text.replace("\t", "|")
    if ";" in text:
        return text.replace(";", "\t")
    if re.match(r"[^,]+,\d{3} ", text):
        return re.sub(r"(,\d{3}) ", r"\1;", text).replace(".", ",")
    # Commas outside quotes become semicolons, and decimal points become commas.
    parts = text.split('"')
    parts[::2] = [part.replace(",", ";") for part in parts[::2]]
    return re.sub(r"(?<=\d)\.(?=\d)", ",", '"'.join(parts))


def with_dates(text, form):
    def respelt(result):
        year, month, day = re.split("[-/]", result[0])
        return date(int(year), int(month), int(day)).strftime(form)

    text = re.sub(r"\b(30)/(07)/(2023)\b|\b(19)-(08)-(2014)\b", lambda result: iso(result[0]), text)
    return re.sub(r"\b20\d\d[-/]\d\d[-/]\d\d\b", respelt, text.replace("8/19/2014", "2014-08-19"))


def iso(day_first):
    return "-".join(reversed(re.split("[-/]", day_first)))


def first_lines(path):
    if path.suffix == ".xlsx":
        sheet = fastexcel.read_excel(path).load_sheet("Time History", header_row=None, dtypes="string")
        return sheet.to_polars().write_csv(include_header=False)
    return "".join(path.read_text().splitlines(keepends=True)[: 12 if "svantek" in str(path) else 70])


RESAVED = {
    "utf-16, month names": lambda text: with_dates(text, "%d-%b-%Y").encode("utf-16"),
    "bom, cr, gzip": lambda text: gzip.compress(codecs.BOM_UTF8 + text.replace("\n", "\r").encode()),
    "cp1252, separator": lambda text: with_other_separator(text).encode("cp1252"),
    "cp1251, dotted dates": lambda text: with_dates(text, "%d.%m.%Y").encode("cp1251"),
}


@pytest.mark.parametrize("pattern", [pattern for pattern, *_ in SAMPLES])
def test_a_sample_saved_another_way_gives_the_same_readings(pattern, tmp_path):
    text = first_lines(files(pattern)[0])
    clean = read_text(tmp_path, text).readings
    for change, saved in RESAVED.items():
        resaved = read_text(tmp_path, saved(text)).readings
        assert (resaved.band_slots, resaved.optional.keys()) == (clean.band_slots, clean.optional.keys()), (
            change
        )
        for column in ("start_ms", "duration_ms", "laeq", "flags", "bands"):
            np.testing.assert_array_equal(
                getattr(resaved, column).ravel(), getattr(clean, column).ravel(), change
            )


def test_the_xl2_log_gives_the_maximum_and_laieq_of_the_meters_own_report():
    result = read(*files("nti-xl2/2026*_Log.txt"))
    assert result.readings.optional["lafmax"].max() == 95.3
    assert 10 * np.log10(np.mean(10 ** (result.readings.optional["laieq"] / 10))) == pytest.approx(
        92.2, abs=0.06
    )
    assert len(result.bands_hz) == 36
    assert not result.warnings


def test_excluded_rows_can_be_kept():
    assert read(*files("plain/standardfile*"), keep_excluded=True).laeq == pytest.approx(46.82, abs=0.01)


def test_bands_of_minima_are_not_taken_for_leq():
    assert read(*files("plain/openoise_PTFA.csv")).bands_hz == []


@pytest.mark.parametrize(("pattern", "laeq"), [("larson-davis/*", 62.7), ("svantek/*", 52.45)])
def test_the_bands_alone_give_the_meters_laeq(pattern, laeq):
    assert read(*files(pattern), columns={"laeq": "none"}).laeq == pytest.approx(laeq, abs=0.5)


def test_nvspl_warns_that_its_laeq_and_bands_disagree():
    result = read(*files("nvspl/*"))
    assert "14.6 dB below" in result.warnings
    assert np.isnan(result.readings.bands[:, 0]).all()


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("not-a-level-log/Anio*", "no column holds a date with a time"), ("not-a-level-log/csv*", "no LAeq")],
)
def test_a_file_that_is_no_level_log_is_refused_with_what_it_lacks(pattern, cause):
    with pytest.raises(InputError, match=cause):
        read(*files(pattern))
