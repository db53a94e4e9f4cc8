"""Imitations of makers' exports. Each holds the same three readings, among misleading columns."""

import numpy as np
import pytest

from processors.errors import InputError
from tests.support.meter_files import read, read_text, write_workbook

LEVELS = [50.5, 60.5, 70.5]
THIRDS = ["400 Hz", "500 Hz", "630 Hz", "800 Hz", "1 kHz", "1.25 kHz"]
LEQ, OTHER = [31, 32, 33, 34, 35, 36], [81, 82, 83, 84, 85, 86]


def rows(*cells):
    return [
        [cell.format(n=n, next=n + 1, level=level) if isinstance(cell, str) else cell for cell in cells]
        for n, level in enumerate(LEVELS)
    ]


def text(lines, separator):
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def merged(name):
    return [name, *[""] * 5]


WITH_BANDS = {
    "01dB Fusion": [
        [
            "FUSION",
            10001,
            "",
            "Latitude",
            "55° 45' 01.00 N",
            "Longitude",
            "37° 37' 01.00 E",
            "",
            "2025/03/22",
        ],
        [
            "Time",
            "LAeq",
            "LAF",
            "LAFeqT",
            "LAFT3",
            "LAeqsT",
            "LF 1/3",
            *THIRDS,
            "LFeq 1/3",
            *THIRDS,
            "Validity",
        ],
        *rows("14:00:0{n}", "{level}", 40, 41, 0, "", "", *OTHER, "", *LEQ, 1),
    ],
    "Nor140 overview": [
        ["File", "Date", "Duration", "Status", "LAeq", "LAF,Perc4", *merged("LfF,Perc6"), *merged("Lfeq")],
        ["", "", "", "", "", "", *THIRDS, *THIRDS],
        *rows("A_{n}.NBF", "(2025/03/22 14:00:0{n}.00)", "(0:0:1.0)", "", "{level}", 40, *OTHER, *LEQ),
    ],
    "Nor145 profile": [
        ["Street 2025-03-22 001"],
        [
            "",
            "",
            "Markers",
            "LAeq [dB]",
            *(f"{q} {hz}  (1/3) [dB]" for q in ("LfFmax", "Lfeq") for hz in THIRDS),
        ],
        *rows("{n}", "2025-03-22 14:00:0{n}.000", "", "{level}", *OTHER, *LEQ),
    ],
    "XL2 spectrum report": [
        ["XL2 Sound Level Meter RTA Reporting:", "", "x.txt"],
        ["# RTA Results"],
        ["", "Start", "", "Stop", "", "", "", *["L_Capt"] * 6, "", *["LZF50.0%"] * 6, "", *["LZeq"] * 6],
        ["", "Date", "Time", "Date", "Time", "LAeq", "Band [Hz]", *THIRDS, "", *THIRDS, "", *THIRDS],
        *rows(
            *("", "2025-03-22", "14:00:0{n}", "2025-03-22", "14:00:0{next}", "{level}", ""),
            *(*OTHER, "", *OTHER, "", *LEQ),
        ),
    ],
    "Svantek logger": [
        ["L12"],
        [],
        ["", "P1 (C, Fast)", "P2 (A, Lin)", *["1/3 Octave"] * 14],
        ["", "LCeq (TH) [dB]", "LAeq (TH) [dB]", *["LZmax (TH) [dB]"] * 7, *["LZeq (TH) [dB]"] * 7],
        ["Start date & time", "", "", *THIRDS, "Total A", *THIRDS, "Total A"],
        *rows("22/03/2025 14:00:0{n}", 80, "{level}", *OTHER, 90, *LEQ, 45),
    ],
    "Rion analyser": [
        ["CSV"],
        ["Address", "Start Time", "Leq(Sub)", "Leq(Main)", "Lmax(Main)", *THIRDS, "Over", "Under", "Pause"],
        *rows("{next}", "2025/03/22 14:00:0{n}", 80, "{level}", 81, *LEQ, "----", "----", "-"),
    ],
    "Larson Davis measurement history": [
        ["Record #", "Date", "Time", "Run Duration", "Run Time", "Pause", "LAeq", "LAE", "LASmax Time"]
        + [f"1/3 {q} {hz}" for q in ("LZSmax", "LZeq") for hz in (400, 500, 630, 800, 1000, 1250)],
        *rows(
            *("{next}", "2025-03-22 00:00:00", "14:00:0{n}", "00:00:01.0", "00:00:01.0", "00:00:00.1"),
            *("{level}", 80, "14:00:0{n}", *OTHER, *LEQ),
        ),
    ],
    "consultant's table": [
        ["Time", "Leq A", "Lmax A", "L90 A"]
        + [f"{q} {hz}" for q in ("L90", "Lmax", "Leq") for hz in (400, 500, 630, 800, 1000, 1250)],
        *rows("2025/03/22 14:00:0{n}", "{level}", 80, 30, *OTHER, *OTHER, *LEQ),
    ],
    "Russian protocol": [
        ["Протокол № 12"],
        [
            "№",
            "Дата",
            "Время",
            *merged("Уровни звукового давления, дБ, в полосах частот, Гц"),
            "Уровень звука, дБА",
            "",
        ],
        ["", "", "", 400, 500, 630, 800, 1000, 1250, "экв.", "макс."],
        list(range(1, 12)),
        *rows("{next}", "22.03.2025", "14:00:0{n}", *LEQ, "{level}", 80),
        ["", "Допустимые уровни", "", *OTHER, 55, 70],
    ],
}
WITHOUT_BANDS = {
    "dBTrait": [
        *(["File", "street.CMG"], ["Periods", "1s"], ["Start", "22/03/2025 14:00:00"]),
        *(["End", "22/03/2025 14:00:03"], ["Location", "Solo 1"], ["Weighting", "A"], ["Data type", "Leq"]),
        *(["Unit", "dB"], ["Period start", "Lmin", "Leq", "Lmax", "L90"]),
        *rows("22/03/2025 14:00:0{n}", 30, "{level}", 80, 35),
        ["Overall", 30, 66.2, 80, 35],
    ],
    "Casella": [
        [
            "Start Date & Time",
            "Duration",
            "End Date & Time",
            "LAFmax",
            "LAFmax Time",
            "Lavg",
            "LAEQ",
            "LEP,d",
        ],
        *rows(
            *("22/03/2025 14:00:0{n}", "00:00:01 HH:MM:SS", "22/03/2025 14:00:0{next}", "80.0 dB"),
            *("22/03/2025 14:00:0{n}", "40.0 dB", "{level} dB", "20.0 dB"),
        ),
    ],
    "XL3": [
        *(["XL3 Broadband Logging:", "x.txt"], ["# Time"], ["", "Start:", "2025-03-22, 14:00:00"], []),
        *(["# Broadband Log Results"], ["", "Date", "Time", "LAeq", "LAeq_dt", "LAeq_g5min"]),
        *rows("", "2025-03-22", "14:00:0{next}", 40, "{level}", 41),
    ],
    "CEM logger": [
        *(["StartTime:22-03-2025", "14:00:00"], ["Max: 70.50 @ 22-03-2025", "14:00:02 dBA"]),
        *(["Min: 50.50 @ 22-03-2025", "14:00:00 dBA"], ["Avg: 60.50"], ["SampleRate:1.0"]),
        *rows("22-03-2025", "14:00:0{n}", " {level}", " dBA"),
    ],
    "city export": [
        [
            "#object_id",
            "description",
            "result_timestamp",
            "lamax",
            "lamax_unit",
            "laeq",
            "laeq_unit",
            "lceq_unit",
        ],
        *rows(7, "MP 01", "22/03/2025 14:00:0{n}.462", 80, "dB(A)", "{level}", "dB(A)", "dB(C)"),
    ],
    "Sensor.Community archive": [
        [
            "sensor_id",
            "sensor_type",
            "lat",
            "timestamp",
            "noise_LA_min",
            "noise_LAeq",
            "noise_LA_max",
            "noise_LA01",
        ],
        *rows(41234, "DNMS (Laerm)", 48.8, "2025-03-22T14:00:0{n}", 30, "{level}", 80, ""),
    ],
    "statistics of LAeq": [
        ["time", "LAeq min", "Max LAeq", "LAeq avg"],
        *rows("2025-03-22 14:00:0{n}", 30, 80, "{level}"),
    ],
    "percentile bands": [
        ["time", "LAeq", *(f"L90 {hz}" for hz in THIRDS)],
        *rows("2025-03-22 14:00:0{n}", "{level}", *OTHER),
    ],
    "percentile bands under a merged cell": [
        ["", "", *merged("L90")],
        ["time", "LAeq", *THIRDS],
        *rows("2025-03-22 14:00:0{n}", "{level}", *OTHER),
    ],
    "maxima after an empty column that names them": [
        ["time", "LAeq", "LFmax 1/3", *THIRDS],
        *rows("2025-03-22 14:00:0{n}", "{level}", "", *OTHER),
    ],
    "a total with a time, above": [
        ["Name", "Start", "Duration", "LAeq"],
        ["Project 1", "2025-03-22 14:00:00", "00:00:03", 66.2],
        *rows("Part {n}", "2025-03-22 14:00:0{n}", "00:00:01", "{level}"),
    ],
    "a total with a time, below": [
        ["No.", "Time", "LAeq"],
        *rows("{n}", "2025-03-22 14:00:0{n}", "{level}"),
        ["Total", "2025-03-22 14:00:03", 66.2],
    ],
}


@pytest.mark.parametrize("saved", ["\t", ";", "xlsx"])
@pytest.mark.parametrize("name", [*WITH_BANDS, *WITHOUT_BANDS])
def test_a_makers_export_gives_its_own_readings(name, saved, tmp_path):
    lines = (WITH_BANDS | WITHOUT_BANDS)[name]
    if saved == "xlsx":
        result = read(write_workbook(tmp_path / "log.xlsx", {"Sheet1": lines}))
    else:
        result = read_text(tmp_path, text(lines, saved))
    assert (np.floor(result.offsets_s).tolist(), result.seconds, result.levels) == (
        [0, 1, 2],
        [1] * 3,
        LEVELS,
    )
    assert result.readings.bands.ravel().tolist() == (LEQ * 3 if name in WITH_BANDS else [])
    assert not result.readings.flags.any()


def test_cirrus_rows_at_sixteen_a_second_fill_their_time(tmp_path):
    stamps = [f"14:00:{n * 625 // 100 / 100:05.2f}".removesuffix(".00") for n in range(64)]
    result = read_text(tmp_path, "Date;Time;LAeq\n" + "".join(f"22-03-2025;{at};50,5\n" for at in stamps))
    assert sum(result.seconds) == pytest.approx(4, abs=0.011)


def test_a_sheet_that_is_named_for_maxima_gives_no_leq_bands(tmp_path):
    def sheet(names, cells):
        return [["Period:", "Time:", *names], *rows("{n}", "(2025/03/22 14:00:0{n}.000)", *cells)]

    bands = [*THIRDS[1:], "1.6 kHz", "2 kHz"]
    sheets = {
        "LfFmax": sheet(bands, [*OTHER, 87]),
        "Lfeq": sheet(bands, [*LEQ, 37]),
        "LAeq": sheet(["LAeq"], ["{level}"]),
    }
    result = read(write_workbook(tmp_path / "log.xlsx", sheets))
    assert (result.levels, result.readings.bands.tolist()) == (LEVELS, [[*LEQ, 37]] * 3)


NO_LOGS = {
    "XL2 spectrum of a whole measurement": (
        "XL2 Sound Level Meter RTA Reporting:\t\t2025-03-22_SLM_001.txt\n\n# Setup\n\tTimer set:\t00:00:10\n"
        "\n# Time\n\tStart:\t2025-03-22, 14:00:00\n\tEnd:\t2025-03-22, 14:00:10\n\n"
        "# RTA Results\n\tBand [Hz]\t250.0\t500.0\t1000.0\t2000.0\n\t\t[dB]\t[dB]\t[dB]\t[dB]\n"
        "\tLZFmax\t61.0\t62.0\t63.0\t64.0\n\tLZeq\t51.0\t52.0\t53.0\t54.0\n\n#CheckSum\n\t0A1B\n"
    ),
    "Cirrus spectrum": '"Band","Value","A"\n"500Hz","35.0 dB","31.8 dB"\n"1kHz","30.0 dB","30.0 dB"\n',
    "Svantek listing": "// ASCII view for the file: &L1.SVN\n\n//rec.0.:: \n50.5, \n0000h, 41.0, 42.0, \n",
}


@pytest.mark.parametrize("name", NO_LOGS)
def test_an_export_without_a_time_history_is_passed_over_in_a_folder(name, tmp_path):
    with pytest.raises(InputError, match=r"other\.txt"):
        read_text(tmp_path, NO_LOGS[name], name="other.txt")
    (tmp_path / "log.csv").write_text(text(WITHOUT_BANDS["city export"], ";"))
    result = read(tmp_path)
    assert result.levels == LEVELS
    assert "passed over" in result.warnings
