"""Each format, read back by another library."""

import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from html import unescape

import openpyxl
import pytest
from pypdf import PdfReader

from connectors.reports.charts import picture
from connectors.reports.document import (
    Blank,
    Bullets,
    Chart,
    Document,
    Fields,
    Heading,
    Number,
    Paragraph,
    Signatures,
    Table,
    Tone,
)
from connectors.reports.render import MEDIA_TYPES, check_report_path, render, write_report
from processors.errors import InputError
from processors.language import Language

EN, RU = Language.EN, Language.RU
AWKWARD = ["=1+1", "<b>x</b>", "a'b\"#$", "<r>x</r>", "#panic() $x^$ {{7*7}}", "http://a.example"]
NUMBERS = Table("Levels", ["a", "b", "c", "d"], [[Number(-3.25), Number(45, 0, "≤"), Number(None), Blank()]])


def everywhere(text):
    """The text in each of the 13 places that a document has for one, and in a chart."""
    blocks = [
        Heading(text),
        Paragraph(text, Tone.BAD),
        Bullets([text]),
        Fields([(text, text)]),
        Table(text, [text], [[text]], note=text),
        Signatures([(text, text)]),
        Chart("Chart", lambda figure: figure.add_subplot().set_title(text), 2),
    ]
    return Document(text, EN, blocks, text)


def rendered(suffix, *blocks, language=EN):
    return render(Document("Title", language, blocks), suffix)


def pdf_pages(content):
    return PdfReader(io.BytesIO(content)).pages


def workbook(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def csv_rows(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_a_page(text):
    page = render(everywhere(text), ".html").decode()
    texts = [unescape(content) for content in re.findall(r">([^<>]+)<", page)]
    assert texts.count(text) == 13 + 1  # And <title>.
    assert not re.search(r'(src|href)="(?!data:)|<script', page)


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_a_pdf(text):
    (page,) = pdf_pages(render(everywhere(text), ".pdf"))
    assert page.extract_text().count(text) == 13 + 1  # And the footer.


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_a_workbook(text):
    book = workbook(render(everywhere(text), ".xlsx"))
    cells = [cell for sheet in book for row in sheet for cell in row if text in str(cell.value)]
    assert [cell.data_type for cell in cells] == ["s"] * (13 + 1)  # And the link to the table.
    assert not any(cell.hyperlink and cell.hyperlink.target for cell in cells)
    assert len(book.worksheets[0]._images) == 1


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-1+2", "'-1+2"),
        ("a;=1+1", "a;'=1+1"),
        ("-3.5", "-3.5"),
        ("<b>x</b>", "<b>x</b>"),
        ("a'b\"#$", "a'b\"#$"),
    ],
)
def test_a_csv_cell_never_starts_a_formula(text, written):
    assert [cell for row in csv_rows(render(everywhere(text), ".csv")) for cell in row] == [written] * 13


@pytest.mark.parametrize(("language", "delimiter", "level"), [(EN, ",", "-3.3"), (RU, ";", "-3,3")])
def test_csv_follows_the_language(language, delimiter, level):
    content = rendered(".csv", NUMBERS, language=language)
    assert content.startswith(b"\xef\xbb\xbf")
    assert csv_rows(content, delimiter)[-1] == [level, "≤45", "–", ""]


def test_a_workbook_keeps_numbers_as_numbers():
    row = workbook(rendered(".xlsx", NUMBERS, language=RU))["1 Levels"][3]
    assert [cell.value for cell in row] == [-3.25, 45, "–", None]
    assert row[0].number_format == "0.0"
    assert "≤" in row[1].number_format


def test_tables_with_one_awkward_caption_get_their_own_sheets():
    table = Table("'Levels' [dB]: day/night, " + "long " * 9, ["a"], [])
    assert len(workbook(rendered(".xlsx", table, table)).sheetnames) == 3


def test_a_long_table_repeats_its_header_on_numbered_a4_pages():
    rows = [[f"строка{index}.", *[Number(55.5)] * 10] for index in range(200)]
    pages = pdf_pages(rendered(".pdf", Table("Итоги", ["Точка", *["Уровень"] * 10], rows), language=RU))
    texts = [page.extract_text() for page in pages]
    assert len(pages) > 2
    for place, (page, text) in enumerate(zip(pages, texts, strict=True), start=1):
        assert (round(page.mediabox.width), round(page.mediabox.height)) == (595, 842)
        assert "Итоги" in text
        assert "Точка" in text
        assert f"Страница {place} из {len(pages)}" in text
    assert re.findall(r"строка(\d+)", "".join(texts)) == [str(index) for index in range(200)]


def test_a_very_wide_table_turns_its_page_and_takes_its_heading_along():
    wide = Table("Thirds", ["Hz"] * 28, [[Number(100.5)] * 28])
    pages = pdf_pages(rendered(".pdf", Heading("Spectrum"), wide, Heading("Next"), Paragraph("Text")))
    assert [page.mediabox.width > page.mediabox.height for page in pages] == [False, True, False]
    assert "Spectrum" in pages[1].extract_text()


@pytest.mark.parametrize("suffix", MEDIA_TYPES)
def test_empty_blocks_and_unprintable_text_are_rendered(suffix, tmp_path):
    odd = "a\x00\udcffb"
    blocks = [Bullets([]), Fields([]), Table("", ["a"], []), Signatures([]), Table(odd, [odd], [[odd]])]
    path = tmp_path / f"report{suffix.upper()}"
    write_report(Document(odd, EN, blocks), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes().startswith((b"<!doctype", b"%PDF", b"PK", b"\xef\xbb\xbf"))


def test_a_failed_report_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises(ValueError, match="row 0 has 1 cells, not 2"):
        write_report(Document("Title", EN, [Table("Ragged", ["a", "b"], [["x"]])]), path)
    assert path.read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.docx", "must end in"), ("absent/a.pdf", "does not exist"), ("b.pdf", "is a folder")],
)
def test_a_wrong_path_is_refused(tmp_path, name, message):
    (tmp_path / "b.pdf").mkdir()
    with pytest.raises(InputError, match=message):
        check_report_path(tmp_path / name)


def test_a_wrong_format_is_refused():
    with pytest.raises(InputError, match="not a report format"):
        rendered("docx")


def test_charts_drawn_at_once_keep_their_own_language():
    def draw(figure):
        figure.add_subplot(xscale="log", xlim=(0.1, 100), ylim=(0, 1), yticks=[0.5])

    def labels(language):
        # Matplotlib notes each text in a comment beside its outline.
        return re.findall(r"<!-- (.*) -->", picture(Chart("", draw, 3), language, "svg").decode())

    with ThreadPoolExecutor(4) as pool:
        drawn = list(pool.map(labels, [EN, RU] * 2))
    assert drawn == [["0.1", "1", "10", "100", "0.5"], ["0,1", "1", "10", "100", "0,5"]] * 2
