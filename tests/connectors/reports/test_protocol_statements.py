"""What a protocol states must be true, whole, and at one with the rest of it."""

import hashlib
import math
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pypdf
import pytest
from matplotlib.figure import Figure

from connectors.reports.document import Chart, Document, Number, Paragraph, Table
from connectors.reports.protocol.monitoring import protocol
from connectors.reports.render import write_report
from processors.errors import InputError
from processors.language import Language
from sonowatch import assess_arrays, review, survey, write_protocol
from tests.support.archive import DAY_S, SITE, fill, site_file
from tests.support.cli import run
from tests.support.protocols import printed, table, text_of
from tests.support.readings import DAY, NIGHT, message, minutes, rate
from tests.support.reference import ROOT

EXAMPLES = ROOT / "examples"
OCTAVES = [60, 55, 45, 40, 35, 30, 25, 20, 15]


def text(result):
    return "\n".join(cell for row in printed(result) for cell in row)


def form(result, caption="Table A.2"):
    return {label: values for label, *values in table(printed(result), caption)}


def nights(*levels, **fields):
    return [minutes([level] * 480, after_s=day * DAY_S, **fields) for day, level in enumerate(levels)]


def steady_night(day, octaves):
    return minutes([40] * 480, above_db=1, after_s=day * DAY_S, lasmin=[39] * 480, octaves=[octaves] * 480)


def stuck(level, count, after_s=0):
    return message(NIGHT, [level] * count, 60, after_s, lasmax=[level + 3] * count)


def drawn(result, caption):
    blocks = protocol(result, {}, Language.EN).blocks
    (chart,) = (block for block in blocks if isinstance(block, Chart) and block.caption.startswith(caption))
    chart.draw(figure := Figure())
    return figure.axes


def survey_rows(tmp_path, content):
    source, out = tmp_path / "survey.csv", tmp_path / "out.xlsx"
    source.write_text(content, encoding="utf-8")
    survey(source, limits="ru/dwelling-grounds", meter_class=1, report=out)
    return {
        row[0]: row[1:] for sheet in openpyxl.load_workbook(out) for row in sheet.iter_rows(values_only=True)
    }


@pytest.mark.parametrize(
    ("type_a", "rule", "used"),
    [("sampling", "(6) × √(1 − c)", "0.55"), ("literal", "(6) as written", "0.78")],
)
def test_both_values_of_u_a_are_given_with_the_one_that_was_used(type_a, rule, used):
    # The levels of annex В, whose u_A is 0.78, over half a day.
    result = rate(message(DAY, [68, 70, 69, 71, 73, 70, 74, 73], 3600), type_a=type_a)
    assert table(printed(result), "Uncertainty of LAeq")[0][2:7] == ["8", "0.500", "0.78", rule, used]
    assert ("must hold with 2·uB alone" in text(result)) == (type_a == "sampling")


def test_the_rating_level_has_no_uncertainty_and_its_upper_bound_has():
    rows = form(rate(minutes([50] * 960, DAY)))
    assert rows["Rating level (with corrections)"][0] == "50.0"
    assert rows["Upper bound of the rating level"][0] == "51.4"


def test_an_unmeasured_maximum_shows_the_most_that_it_can_be():
    hours = [message(DAY, [49, 50] * 8, 3600, day * DAY_S) for day in range(5)]
    most = f"{50 + 10 * math.log10(3600) + 1.4:.1f}"
    rows = form(rate(hours[0]))
    assert rows["The most, where no maximum was measured"] == ["–", most]
    assert rows["Outcome"] == ["not over", "not proven"]
    first = table(printed(rate(*hours)), "Every day and night")[0]
    assert (first[11], first[-1]) == (most, "undetermined (11)")


def test_a_maximum_that_is_not_judged_is_named_in_the_conclusion_and_has_no_limit():
    result = rate(minutes([50] * 960, DAY, above_db=30), maximum="none")
    assert "levels were kept. The maximum level (LAmax) is not judged." in text(result)
    assert form(result)["Limit"] == ["55.0", "–"]
    assert "LAmax 70" not in text(result)


def test_la1_with_its_step_and_the_intervals_over_the_limit_stand_beside_the_maximum():
    peaks = [70 if minute in (0, 100, 101) else 44 for minute in range(480)]
    rows = form(result := rate(*nights(40, lasmax=peaks)))
    assert rows["Intervals whose maximum is over the limit"] == ["", "2"]
    assert rows["Measured LA1 of averages over 1 min"] == ["", "40.0"]
    assert "L1–L90: of averages over 1 min" in text(result)
    many = rate(*nights(40, 41, 42, 39, 38, lasmax=peaks))
    assert [row[-3:-1] for row in table(printed(many), "Every day and night")][:2] == [
        ["2", "40.0"],
        ["2", "41.0"],
    ]


def test_percentiles_of_seconds_have_no_step():
    assert "of averages" not in text(rate(message(DAY, [50, 51] * 600)))


def test_doubtful_time_is_out_of_a_periods_figures_and_named_where_it_is_in():
    result = rate(minutes([40] * 360), stuck(80, 120, 360 * 60))
    assert form(result)["Highest measured"] == ["40.0", "43.0"]
    for statement in (
        "measurements: 72, 6 h in all; 75.0 % of the period",
        "not in the levels, as the meter was in doubt: stuck 2 h",
        "72 of 72 measurements",
        "These figures include the time when the meter was in doubt (m1: stuck 2 h).",
    ):
        assert statement in text(result)
    assert [row[-1] for row in table(printed(result), "Measurements, m1")] == [""] * 72 + ["?"] * 24


def test_a_period_without_trusted_time_proves_nothing_and_is_not_shown_as_the_worst():
    alone = rate(stuck(80, 480))
    assert "The levels below prove nothing" in text(alone)
    assert form(alone)["Outcome"] == ["not proven", "not proven"]
    result = rate(*nights(40, 41, 42, 39), stuck(80, 480, 4 * DAY_S))
    last = table(printed(result), "Every day and night")[-1]
    assert (last[2], last[-1]) == ("0.0", "undetermined (7, 14)")
    assert table(printed(result), "Time when the meter") == [["2026-03-06", "night", "–", "stuck 8 h"]]
    assert form(result)["Mean of the measurements"][0] == "42.0"


def test_the_method_gives_the_noise_floor_the_offset_and_the_true_sources_of_its_tests():
    stated = text(rate(*nights(35), noise_floor_db=22, limit_offset_db=-5, limit_offset_reason="A fan"))
    for statement in (
        "noise floor is 22 dB. A level of up to 25 dB is an upper bound",
        "deaf (under 17 dB)",
        "night, from 23:00: LAeq 40, LAmax 55 dBA",
        "includes an offset of -5 dB. Its reason: A fan",
        "The note to 3.10 describes this test, with 7 dB, and says that it was taken out of the definition.",
        "above the threshold of hearing of ISO 226",
    ):
        assert statement in stated


def test_a_checked_source_replaces_the_caveat_only_for_the_limits_that_were_checked(tmp_path):
    config, out = (
        fill(site_file(tmp_path, SITE + 'limits_source = "Decree 2"\n'), *nights(40)),
        tmp_path / "a.csv",
    )
    for what_if, checked in (({}, True), ({"limits": "ru/living-room"}, False)):
        write_protocol(review(config, **what_if), out, config=config)
        assert ("Decree 2" in text_of(out), "not its official text" in text_of(out)) == (checked, not checked)


def test_periods_of_the_first_release_and_of_today_each_have_their_own_rules(tmp_path):
    release = ROOT / "tests/formats/version_1"
    shutil.copy(release / "sites.toml", tmp_path)
    with closing(sqlite3.connect(tmp_path / "noise.db")) as database:
        database.executescript((release / "store.sql").read_text(encoding="utf-8"))
    rows = printed(review(fill(tmp_path / "sites.toml", *nights(40))))
    below = {row[0]: after[0] for row, after in zip(rows, rows[2:], strict=False) if row and after}
    old, new = "(m1: 2026-03-02, day)", "(m1: 2026-03-02, night)"
    assert "formula (6) as written" in below[f"Rules of the rating {old}"]
    assert "may hide" not in below[f"Rules of the rating {old}"]
    assert "first release" in below[f"Trust in the meter {old}"]
    assert "ISO 226" not in below[f"Impulses and tones {old}"]
    assert "times √(1 − c)" in below[f"Rules of the rating {new}"]
    assert "ISO 226" in below[f"Impulses and tones {new}"]


def test_octaves_that_were_not_checked_are_never_said_to_be_within_their_limits():
    loud = [db + 13 * (band == 2) for band, db in enumerate(OCTAVES)]
    result = rate(*nights(40, 40, 40, 40, 40), steady_night(5, OCTAVES), steady_night(6, loud))
    rows = table(printed(result), "Octaves, and excesses")
    assert [(row[0], row[2], row[-1]) for row in rows] == [
        ("2026-03-07", "500 Hz", "not over"),
        ("2026-03-08", "125 Hz", "over"),
    ]
    assert "In a period with none here, none was checked." in text(result)
    assert re.search("The octave limits were not checked: .* Periods concerned: 5 of 7", text(result))


def test_the_reasons_lead_with_what_decided_and_remarks_stand_apart():
    lines = [row[0] for row in printed(rate(*nights(40, above_db=25))) if row]
    first, remarks = lines.index("2026-03-02, night: exceeded") + 1, lines.index("Remarks")
    assert [line[:17] for line in lines[first:remarks]] == ["The loudest momen", "The average level"]


def test_each_tone_is_shown_in_the_third_octaves_of_its_loudest_interval():
    thirds = np.full((20, 27), 30.0)
    thirds[:5, 6], thirds[5:10, 6], thirds[15:, 16] = 41, 44, 42  # 100 Hz, and 1 kHz.
    levels = np.tile([40, 40.2], 10)
    result = assess_arrays(levels, start=NIGHT, seconds=60, third_octaves=thirds, tz="Europe/Moscow")
    assert ["Hz", "Interval from 23:05", "Δ", "Interval from 23:15", "Δ"] in printed(result)
    rows = form(result, "Third-octave")
    assert len(rows) == 27
    assert (rows["100"], rows["1000"]) == (["44.0", "14.0", "30.0", ""], ["30.0", "", "42.0", "12.0"])
    assert "Third-octave" not in text(
        assess_arrays(levels, start=NIGHT, seconds=60, third_octaves=thirds * 0 + 30)
    )


def test_a_survey_in_third_octaves_has_their_table(tmp_path):
    rows = survey_rows(tmp_path, "period,LAeq,80,100,125\nday,50,40,52,41\nday,50,40,45,41\nday,50,40,44,41")
    assert rows["Hz"][:4] == ("Measurement 1", "Δ", "Measurement 2", "Measurement 3")
    assert rows["100"][:4] == (52, 11, 45, 44)


def test_a_survey_marks_its_mean_k1_and_ends_with_its_background(tmp_path):
    lines = ("source,10:00,10,44", "source,10:10,10,47", "source,10:20,10,47", "background,10:40,5,40")
    rows = survey_rows(
        tmp_path, "date,kind,time,minutes,LAeq\n" + "\n".join(f"2026-03-02,{x}" for x in lines)
    )
    # Table 1 takes 2 dB from the first measurement, and 1 dB from the others.
    mean_k1 = 10 * math.log10((10**4.2 + 2 * 10**4.6) / (10**4.4 + 2 * 10**4.7))
    assert rows["Correction K1 (background), mean"][0] == round(mean_k1, 2)
    assert (
        rows["2. Date and time of the measurements"][0]
        == rows["Date and time"][0]
        == "2026-03-02 10:00 – 10:45"
    )


@pytest.mark.parametrize(
    ("days", "caption"), [(1, "Measured"), (3, "Measured"), (3, "LAeq and"), (9, "LAeq and")]
)
def test_charts_have_the_lamax_limit_and_no_date_twice(days, caption):
    whole_days = (minutes([50] * 960, DAY, after_s=day * DAY_S) for day in range(days))
    all_axes = drawn(rate(*whole_days, *nights(*[40] * days)), caption)
    lines = [line for axes in all_axes for line in axes.lines if line.get_label() == "LAmax limit"]
    assert {level for line in lines for level in line.get_ydata()} == {70, 60}
    dates = re.findall(r"2026-\S+", " ".join(label.get_text() for label in all_axes[-1].get_xticklabels()))
    assert len(dates) == len(set(dates)) >= 2


def test_a_review_names_the_imported_files_of_its_dates(tmp_path):
    config, out = site_file(tmp_path), tmp_path / "out.csv"
    logs = [tmp_path / "second.csv", tmp_path / "ninth.csv"]
    for log, day in zip(logs, ("02", "09"), strict=True):
        log.write_text("time,LAeq\n" + "".join(f"2026-03-{day} 12:0{n}:00,5{n}\n" for n in range(5)))
        run("import", log, "--config", config)
    run("review", "--config", config, "--from", "2026-03-02", "--to", "2026-03-02", "--report", out)
    assert f"second.csv\n{hashlib.sha256(logs[0].read_bytes()).hexdigest()}\nm1" in text_of(out)
    assert "ninth.csv" not in text_of(out)


def test_an_annotation_is_called_one(tmp_path):
    config = fill(site_file(tmp_path), *nights(40))
    times = ("--from", "2026-03-03T01:00", "--to", "2026-03-03T06:00")
    run("annotate", "exclusion", "--config", config, *times, "--who", "Anna", "--why", "Roadworks")
    stated = text(review(config))
    assert "an annotation or its withdrawal" in stated
    assert not re.search(r"\bentr(y|ies)", stated, re.IGNORECASE)


@pytest.mark.parametrize("command", ["assess", "review", "survey"])
def test_the_number_on_the_command_line_is_in_each_footer(tmp_path, command):
    config, out = fill(site_file(tmp_path, SITE + "protocol.number = 1\n"), *nights(40)), tmp_path / "out.pdf"
    files = {"assess": [EXAMPLES / "log.csv"], "review": [], "survey": [EXAMPLES / "survey-courtyard.csv"]}
    run(command, *files[command], "--config", config, "--report", out, "--protocol-number", "17/#b")
    assert all("protocol No. 17/#b · Elm" in page.extract_text() for page in pypdf.PdfReader(out).pages)


def test_a_number_stays_text_in_the_footers_of_a_workbook_and_a_page(tmp_path):
    result, workbook, page = rate(*nights(40)), tmp_path / "a.xlsx", tmp_path / "a.html"
    write_protocol(result, workbook, protocol_number="R&D 5")
    assert all("No. R&&D 5" in sheet.oddFooter.left.text for sheet in openpyxl.load_workbook(workbook))
    write_protocol(result, workbook)
    assert "No. ______" in openpyxl.load_workbook(workbook).active.oddFooter.left.text
    write_protocol(result, page, protocol_number='5"}</style>')
    (escaped,) = re.findall(r'@bottom-left { content: "([\\0-9a-f]+)";', page.read_text(encoding="utf-8"))
    assert 'No. 5"}</style>' in "".join(chr(int(code, 16)) for code in escaped.split("\\")[1:])


def test_a_number_without_a_report_or_too_long_for_a_footer_is_refused(tmp_path):
    assert "no report" in run("assess", "none.csv", "--protocol-number", "5", status=2).stderr
    with pytest.raises(InputError, match="at most 60 characters"):
        survey(EXAMPLES / "survey-courtyard.csv", report=tmp_path / "a.pdf", protocol_number="5" * 61)


@pytest.mark.parametrize("count", range(44, 70, 3))
def test_the_last_page_is_never_nearly_empty(tmp_path, count):
    out = tmp_path / "out.pdf"
    long_table = Table("Levels", ["Level"], [[Number(n)] for n in range(count)], note="A note.")
    for blocks in ([long_table], [Paragraph(f"Line {n}.") for n in range(count - 10)]):
        write_report(Document("Title", Language.EN, blocks), out)
        assert len(pypdf.PdfReader(out).pages[-1].extract_text().splitlines()) >= 15
