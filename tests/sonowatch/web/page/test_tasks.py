"""A consultant, a resident and a city's operator each finish their task in Chromium."""

import sys
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import pypdf
import pytest
from playwright.sync_api import expect

from sonowatch.settings import load_settings
from tests.support.alerts import bang_just_now, receiving
from tests.support.browsing import barriers, drag_over, visiting
from tests.support.cli import run
from tests.support.clips import flac, upload
from tests.support.protocols import text_of
from tests.support.readings import minutes
from tests.support.server import serving
from tests.support.waiting import eventually

pytestmark = pytest.mark.xdist_group("browser")

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
ZONE = ZoneInfo("Asia/Vladivostok")
BANG = datetime.combine(datetime.now(ZONE).date() - timedelta(days=2), time(2, 10), ZONE)
EVENING = BANG - timedelta(hours=3, minutes=10)
WHO, WHY = "Ann <i>Lee</i>", 'A dog, "Rex" & <script>x</script>'
# On a slow machine one PDF would spend the visitors' share of the time, which has its own tests.
WITH_TIME_FOR_VISITORS = (
    "import connectors.http.public_lane as lane, sonowatch.cli; lane._BURST_S *= 1000; sonowatch.cli.main()"
)


def night_log(first, end, dog=()):
    """Minutes from 23:00, with dates that could be read either way."""
    start, levels = datetime(2026, 3, 2, 23), [75 if at in dog else 37 + at % 3 for at in range(first, end)]
    rows = (
        f"{start + timedelta(minutes=at):%d/%m/%Y %H:%M},{db},{db + 3}" for at, db in enumerate(levels, first)
    )
    return "Time,LAeq,LASmax\n" + "\n".join(rows) + "\n"


def sign(form, why=WHY):
    form.locator("[name=why]").fill(why)
    form.get_by_label("Your name").fill(WHO)
    form.get_by_role("button").click()


def saved(page, link, path):
    with page.expect_download() as download:
        link.click()
    download.value.save_as(path)
    return path


def test_a_consultants_evening(browser, tmp_path):
    (first := tmp_path / "first.csv").write_text(night_log(0, 240, dog=range(120, 130)))
    with serving("open", first) as server, visiting(browser, server.url) as (page, faults):
        page.goto("/")
        expect(page.locator("h1")).to_have_text("first.csv")
        expect(page.get_by_text("No limits are set, so there is no verdict yet.")).to_be_visible()
        page.get_by_label("Limits").select_option("ru/dwelling-grounds")
        page.get_by_role("button", name="Apply").click()
        expect(page.locator("#calendar a.chip")).to_have_attribute("data-verdict", "exceeded")
        assert barriers(page) == []

        dropped = page.evaluate_handle(
            "text => { const moved = new DataTransfer();"
            " moved.items.add(new File([text], 'rest.csv')); return moved }",
            night_log(240, 480),
        )
        page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
        expect(page.locator("#understood")).to_contain_text("3 Mar 2026, 03:00")
        expect(page.locator("#understood")).to_contain_text("lasmax ← LASmax")
        assert barriers(page) == []
        assert server.client.get("/api/v1/sites/site/periods").json()[0]["coverage"] == 0.5
        page.get_by_role("button", name="Take these readings").click()
        expect(page.locator("#outcome")).to_contain_text("Readings taken: 240.")

        page.locator("#calendar a.chip").click()
        drag_over(page, page.locator(".plot.levels > svg"), 119.5 / 480, 130.5 / 480)
        expect(page.locator("#exclusion [name=start]")).to_have_value("2026-03-03T00:59")
        expect(page.locator("#exclusion [name=end]")).to_have_value("2026-03-03T01:11")
        sign(page.locator("#exclusion"))
        expect(page.locator("#outcome")).to_contain_text("A verdict changed from “exceeded” to “compliant”.")
        expect(page.locator("#verdict")).to_have_attribute("data-verdict", "compliant")
        expect(page.locator("#annotations")).to_contain_text(f"{WHO}, ")
        assert barriers(page) == []

        page.get_by_role("button", name="Undo").click()
        expect(page.locator("#verdict")).to_have_attribute("data-verdict", "exceeded")

        # The same by keyboard. The chart has a step a minute, and its readout begins at the last.
        page.locator(".plot.levels > svg").focus()
        for key in ["ArrowLeft"] + ["Shift+ArrowLeft"] * 35 + ["Enter", "Shift+ArrowLeft", "Enter"]:
            page.keyboard.press(key)
        expect(page.locator("#exclusion [name=end]")).to_have_value("2026-03-03T01:10")
        page.keyboard.type("The same dog")
        page.keyboard.press("Enter")
        expect(page.locator("#verdict")).to_have_attribute("data-verdict", "compliant")

        protocol = text_of(saved(page, page.get_by_role("link", name="PDF"), tmp_path / "protocol.pdf"))
        assert "The permissible noise levels were kept." in protocol
        assert all(words in protocol for words in ("The same dog", "rest.csv", "Undone at once"))
        assert faults == []


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Made from a spreadsheet, as its operator would. Elm Street is public, and had a bang."""
    folder = tmp_path_factory.mktemp("city")
    (table := folder / "sites.csv").write_text(
        "id;name;latitude;longitude;public\nelm;Elm Street;43,1;131,9;yes\n"
        "oak;Oak Yard;43,102;131,9;no\nfar;Far Lane;;;no\n"
    )
    config = folder / "sites.toml"
    run("init", table, "--config", config, "--timezone", ZONE.key, "--limits", "ru/dwelling-grounds")
    with receiving() as hook:
        more = "[defaults]\nevent_threshold_db = 70\nclips.enabled = true\n"
        more += f'alerts = [{{webhook = "{hook.url}"}}]\n'
        config.write_text(config.read_text().replace("[defaults]\n", more))
        with serving(
            "serve", "--config", config, command=[sys.executable, "-c", WITH_TIME_FOR_VISITORS]
        ) as server:
            settings = load_settings(config)
            server.hook, server.editor, server.viewer = (
                hook,
                settings.http.editor_tokens[0],
                settings.http.viewer_tokens[0],
            )
            server.tokens = {name: site.token for name, site in settings.sites.items()}
            for site in ("elm", "oak"):
                for back in range(5):
                    levels = [
                        72 if (site, back) == ("elm", 0) and 185 <= at < 195 else 35 for at in range(480)
                    ]
                    bands = [[level - 8] * 9 for level in levels]
                    send(
                        server,
                        minutes(
                            levels, (EVENING - timedelta(days=back)).isoformat(), site=site, octaves=bands
                        ),
                    )
            upload(
                server.client, flac(2), round(BANG.timestamp() * 1000), token=server.tokens["elm"]
            ).raise_for_status()
            yield server


def send(server, reading):
    headers = {"Authorization": f"Bearer {server.tokens[reading['site']]}"}
    server.client.post("/api/v1/readings", json=reading, headers=headers).raise_for_status()


def test_a_resident_looks_up_a_night_on_a_phone(browser, city, tmp_path):
    with visiting(browser, city.url, **PHONE) as (page, faults):
        page.goto("/")
        expect(page.locator("article h2")).to_have_text(["Elm Street"])
        page.get_by_role("link", name="Elm Street").tap()
        table = saved(
            page, page.get_by_role("link", name="Verdicts, CSV"), tmp_path / "nights.csv"
        ).read_text()
        assert f"{EVENING.date()},night" in next(row for row in table.splitlines() if ",exceeded," in row)

        page.get_by_label("Go to a time").fill(f"{BANG:%Y-%m-%dT%H:%M}")
        page.get_by_role("button", name="Go").tap()
        expect(page.locator("#heard")).to_contain_text("the average level was 72.0 dB")
        expect(page.locator("#heard")).to_contain_text("That is 37 dB more than is usual at this hour.")
        expect(page.locator("#belongs")).to_contain_text(f"Night of {EVENING:%a} {EVENING.day}")
        expect(page.locator("#spectrum")).to_be_visible()
        expect(page.locator("form[method=post], audio")).to_have_count(0)
        assert "Oak" not in page.content()
        answer = saved(page, page.get_by_role("link", name="PDF"), tmp_path / "answer.pdf")
        assert len(pypdf.PdfReader(answer).pages) == 1
        assert f"The night of {EVENING.date()}: exceeded." in text_of(answer)
        assert faults == []


def test_an_operator_answers_a_complaint_and_sees_to_an_alert(browser, city, tmp_path):
    with visiting(browser, city.url, city.editor) as (page, faults):
        page.goto("/")
        page.get_by_role("link", name="Sign in").click()
        page.get_by_role("link", name="Map").click()
        expect(page.locator(".marker")).to_have_count(2)
        expect(page.locator("#listed")).to_contain_text("Far Lane")
        page.locator(".marker", has_text="Elm Street").click()

        page.get_by_label("Go to a time").fill(f"{BANG:%Y-%m-%dT%H:%M}")
        page.get_by_role("button", name="Go").click()
        expect(page.locator("#usual")).to_contain_text("Oak Yard, 220 m away")
        expect(page.locator("audio")).to_have_count(1)
        sign(page.locator("#note"))
        expect(page.locator("#notes")).to_contain_text(WHY)
        link = page.get_by_label("The link to this page").input_value()
        assert "the average level was 72.0 dB" in city.client.get(link).text
        assert "Rex" not in city.client.get(link).text
        answer = text_of(saved(page, page.get_by_role("link", name="PDF"), tmp_path / "answer.pdf"))
        assert "Another site, 220 m away" in answer
        assert "Rex" not in answer

        send(city, bang_just_now(site="oak"))
        eventually(lambda: [each for each in city.hook.taken if each["kind"] == "lamax"])
        page.goto(next(each["url"] for each in city.hook.taken if each["kind"] == "lamax"))
        sign(page.locator("#alerts li", has_text="maximum level").locator("form"), "Rang the yard")
        expect(page.locator("#alerts")).to_contain_text("(acknowledged)")

        page.get_by_role("link", name="Oak Yard").first.click()
        page.get_by_text("Mute the alerts").click()
        page.locator("#muting [name=until]").fill("2020-01-01T00:00")
        sign(page.locator("#muting form"), "A street party")
        expect(page.locator("#muting .fault")).to_contain_text("a mute must end within 366 days after now")
        assert "400" in faults.pop()
        page.locator("#muting [name=until]").fill(f"{datetime.now(ZONE) + timedelta(hours=2):%Y-%m-%dT%H:%M}")
        page.locator("#muting").get_by_role("button").click()
        expect(page.locator("#alerts")).to_contain_text("A street party")
        expect(page.locator("#alerts")).to_contain_text("Muted until")
        assert faults == []


@pytest.mark.parametrize(
    ("role", "options", "lang"),
    [("editor", {}, "en"), ("editor", PHONE, "ru"), (None, {"color_scheme": "dark"}, "ru")],
)
def test_no_page_has_a_barrier(browser, city, role, options, lang):
    at = f"{BANG:%Y-%m-%dT%H:%M}"
    paths = [
        "?",
        "map?",
        "site?site=elm",
        "year?site=elm",
        f"moment?site=elm&at={at}",
        "moment?site=elm&at=then",
    ]
    with visiting(browser, city.url, role and city.editor, **options) as (page, _):
        page.goto("/sign-in" if role else "/")
        for path in [*paths, f"period?site=elm&date={EVENING.date()}&period=night"]:
            page.goto(f"/{path}&lang={lang}")
            page.evaluate(
                "document.querySelectorAll('details').forEach(each => { each.name = ''; each.open = true })"
            )
            assert (path, barriers(page)) == (path, [])


def test_the_check_for_barriers_finds_one(browser, city):
    with visiting(browser, city.url) as (page, _):
        page.goto("/")
        page.evaluate("document.querySelector('main').append(document.createElement('input'))")
        assert [name for name, _ in barriers(page)] == ["label"]
