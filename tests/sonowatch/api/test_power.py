import json
import re
import tomllib

import pytest
from pypdf import PdfReader

from connectors.reports.power.document import power_document
from connectors.reports.power.json import result_json
from connectors.reports.power.plan import plan_document
from connectors.reports.render import render
from processors.acoustics.bands import THIRDS_HZ
from processors.language import Language
from sonowatch.api.power.evaluate import sound_power
from tests.support.cli import run, run_json
from tests.support.power import SPECTRUM, evaluated, planned
from tests.support.reference import ROOT, reference

EXAMPLES = ROOT / "examples"


def as_text(result, language=Language.EN):
    return render(power_document(result, language), ".csv").decode("utf-8-sig")


def test_the_reference_hemisphere():
    result = run_json("power", reference("cases/power-hemisphere.toml"))
    assert result["area_m2"] == 100.53
    assert (result["k1"], result["k2"]) == ([0.46] * 8, [1.03] * 8)
    assert (result["bands_hz"][0], result["lw"][0], result["lwa"]) == (63, 90.5, 103.7)
    assert (result["uncertainty"], result["conforms"], result["deviations"]) == (3.16, True, [])


def test_a_mapping_gives_what_its_file_gives():
    path = EXAMPLES / "power-box.toml"
    results = sound_power(path), sound_power(tomllib.loads(path.read_text()))
    assert result_json(results[0], Language.EN) == result_json(results[1], Language.EN)


def test_the_manuals_test_file_conforms():
    block = re.search(r"```toml\n(.*?)```", (ROOT / "docs/sound-power.md").read_text(), re.DOTALL)[1]
    assert sound_power(tomllib.loads(block)).conforms


def test_a_file_without_levels_gives_the_positions():
    done = run("power", EXAMPLES / "power-plan.toml", "--json")
    assert "no levels yet" in done.stderr
    assert len(json.loads(done.stdout)["positions"]) == (6 + 3) * 3


def test_a_failed_test_is_reported_in_russian_with_its_bounds(tmp_path):
    done = run("power", EXAMPLES / "power-1999.toml", "--lang", "ru", "--report", tmp_path / "fan.pdf")
    for text in (
        done.stdout,
        " ".join(page.extract_text() for page in PdfReader(tmp_path / "fan.pdf").pages),
    ):
        assert "не соответствуют" in text
        assert "LWA ≤" in text
        assert "полном соответствии" not in text


def test_bad_input_names_the_file_and_the_field(tmp_path):
    path = tmp_path / "short.toml"
    path.write_text((EXAMPLES / "power-box.toml").read_text().replace("77.4, ", ""))
    assert f"{path}: levels.source[0]" in run("power", path, status=2).stderr


def test_full_conformity_is_claimed_only_when_everything_was_checked_and_met():
    assert "full conformity" in as_text(evaluated())
    assert "full conformity" not in as_text(evaluated(instruments={}))
    failed = as_text(evaluated(levels={"background": [SPECTRUM - 3]}))
    assert "full conformity" not in failed
    assert "does not conform" in failed
    assert "≤" in failed


def test_sound_energy_is_never_offered_as_sound_power():
    result = sound_power(EXAMPLES / "power-energy.toml")
    data = result_json(result, Language.EN)
    assert (data["lw"], data["lwa"], data["lja"]) == (None, None, 106.9)
    assert "LJA = 106.9" in as_text(result)


def test_levels_for_the_reference_atmosphere_stand_beside_the_measured_ones():
    data = result_json(evaluated(atmosphere={"pressure_kpa": 80.5, "temperature_c": 23}), Language.EN)
    assert (data["lw"][0], data["reference_atmosphere"]["lw"][0]) == (90.0, 91.9)  # 2 x 1.0 - 0.12 dB


def test_third_octaves_are_split_over_tables_and_none_is_lost():
    bands = THIRDS_HZ[9:33]
    levels = {"source": [[50.1 + i for i in range(24)]] * 10, "background": [[20] * 24]}
    document = power_document(evaluated(bands_hz=bands, levels=levels), Language.EN)
    tables = [b for b in document.blocks if getattr(b, "caption", "").startswith("Sound pressure")]
    assert [name for table in tables for name in table.header[1:]] == [*map(str, bands), "A"]
    assert max(len(table.header) for table in tables) <= 12


@pytest.mark.parametrize(
    ("shape", "path"), [("box", "rectangle: x ±1.30 m, y ±1.20 m"), ("cylinder", "radius 1.30 m")]
)
def test_paths_are_described_and_drawn(shape, path):
    plan = planned({"shape": shape, "distance_m": 1, "array": "paths"})
    page = render(plan_document(plan, Language.EN), ".html").decode()
    assert path in page
    assert "svg" in page
