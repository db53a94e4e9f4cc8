"""A protocol lists all that was done to the record, and nothing in it contradicts the verdict."""

import hashlib
import json

import pytest

from processors.language import Language
from sonowatch import review, write_protocol
from tests.streams.engine.test_clocks import poisoned
from tests.support.archive import DAY_S, SITE, fill, site_file
from tests.support.mending import MendedSite, site_with
from tests.support.protocols import printed, table, text_of
from tests.support.readings import NIGHT, message, minutes, rate

SWAP = "2026-03-03T03:00:00+03:00"
SWAPPED = f"""{SITE}meters.m1.serial = "OLD-1"
meters.m1.retired = {SWAP}
meters.m1.service_note = "A. Ivanova: a spare"
meters.m2 = {{class = 2, serial = "NEW-2", installed = {SWAP}}}
"""


def text(result):
    return "\n".join(cell for row in printed(result) for cell in row)


def form(result, caption="Table A.2"):
    return {label: values for label, *values in table(printed(result), caption)}


@pytest.fixture(scope="module")
def mended():
    site, right = MendedSite(), minutes([36] * 480)
    site.load(minutes([50] * 480))
    site.replace(right)
    site.annotate("offset", "2026-03-02T23:00", "2026-03-03T00:00", offset_db=2.5)
    site.withdraw(site.annotate("offset", "2026-03-03T04:00", "2026-03-03T05:00", offset_db=-6))
    site.send(minutes([75] * 20, after_s=7200))
    return site.review(), hashlib.sha256(f"{json.dumps(right)}\n".encode()).hexdigest()


@pytest.mark.parametrize("suffix", [".html", ".pdf", ".xlsx", ".csv"])
@pytest.mark.parametrize(
    ("lang", "phrases"),
    [
        ("en", ["+2.5 dB", "−6 dB", "replacement", "Conflicting readings"]),
        ("ru", ["+2,5 дБ", "−6 дБ", "замена", "Противоречивые показания"]),
    ],
)
def test_every_format_lists_them(mended, tmp_path, suffix, lang, phrases):
    result, sha256 = mended
    write_protocol(result, path := tmp_path / f"out{suffix}", lang=lang)
    content = path.read_text("utf-8-sig") if suffix == ".csv" else text_of(path)
    content = "".join(content.replace("\u200b", "").split())
    for phrase in (*phrases, sha256, "log.jsonl", "A. Ivanova", "01:00 – 01:20"):
        assert "".join(phrase.split()) in content


def test_each_import_has_a_row_and_only_what_is_in_force_a_remark(mended):
    result, sha256 = mended
    first, second = table(printed(result), "The imported files")
    assert (first[1] != sha256, second[1], second[-1]) == (True, sha256, "480")
    assert f"replacement {next(a.id for a in result.annotations if a.ranges)}" in second[3]
    assert "include an offset of +2.5 dB" in text(result)
    assert "include an offset of −6 dB" not in text(result)


def test_levels_within_their_limits_say_why_they_show_no_compliance(mended):
    assert "so the figures cannot show compliance" in text(mended[0])
    assert table(printed(mended[0]), "Conflicting readings") == [
        ["2026-03-03 01:00 – 01:20", "m1", "20", "36.0", "75.0"]
    ]


def test_a_row_gives_a_conflict_as_its_ground():
    nights = [minutes([36] * 480, after_s=day * DAY_S) for day in range(5)]
    result = rate(*nights, minutes([75] * 20), minutes([37] * 20, after_s=DAY_S))
    assert [row[-1] for row in table(printed(result), "Every day")][:2] == ["undetermined (15)", "compliant"]
    assert "15 – readings came twice" in text(result)
    assert "would not change the verdict. This concerns: 2026-03-03, night." in text(result)


def test_the_program_s_own_reason_is_translated():
    site = poisoned(minutes([80] * 60, SWAP)).silence(1)
    assert "dated in the future" in text(site.review())
    assert "dated in the future" not in str(printed(site.review(), Language.RU))


@pytest.mark.parametrize("later_nights", [0, 5])
def test_a_swap_names_both_instruments_and_its_figures_are_of_both(tmp_path, later_nights):
    new = minutes([34] * (240 + 1440 * later_nights), SWAP, meter="m2")
    config = fill(site_file(tmp_path, SWAPPED), minutes([42] * 240), new)
    result = review(config)

    write_protocol(result, path := tmp_path / "out.csv", config=config)

    content = text_of(path)
    for phrase in ("OLD-1", "NEW-2", "03:00, succeeded by m2", "03:00, in place of m1", "night, m1 + m2"):
        assert phrase in content
    assert "A. Ivanova: a spare" in content
    assert "class 1; accuracy grade 1" in content
    assert "2026-03-02 23:00 – 2026-03-03 07:00\nmeasurements: 96" in content
    assert "at its worst meter" not in content
    assert {("Lowest measured", "34.0"), ("Highest measured", "42.0")} <= {
        tuple(r[:2]) for r in printed(result)
    }


def test_the_successor_s_protocol_alone_gives_no_extremes_that_lack_the_other_half():
    site = MendedSite(site_with({"m1": {"retired": SWAP}, "m2": {"installed": SWAP}}))
    site.load(minutes([42] * 240), minutes([34] * 240, SWAP, meter="m2"))
    figures = form(site.review(meter="m2"))
    assert figures["Mean of the measurements"][0] == "39.6"  # 10 lg((10^4.2 + 10^3.4) / 2)
    assert "Highest measured" not in figures


def test_a_background_at_the_end_counts_in_the_time_and_shows_its_octaves():
    source = minutes([50] * 30, above_db=1, lasmin=[49] * 30, octaves=[[55] * 9] * 30)
    off = message(NIGHT, [38, 38.1] * 5, 60, 1800, source_off=True, octaves=[list(range(31, 40))] * 10)
    result = rate(source, off)
    assert "2026-03-02 23:00 – 23:40\ntime zone" in text(result)
    assert form(result, "Table A.1")["Background"][:9] == [f"{level}.0" for level in range(31, 40)]
