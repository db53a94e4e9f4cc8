"""`sonowatch machine-limits` and `machine_limits`, from the file to the report."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from connectors.reports.document import Paragraph, Tone
from connectors.reports.machine_limits.document import limits_document
from connectors.reports.machine_limits.json import limits_json
from connectors.reports.render import render
from processors.errors import InputError
from processors.language import Language
from sonowatch.api.machine_limits import machine_limits
from sonowatch.api.power.evaluate import sound_power
from tests.support.cli import run, run_json
from tests.support.reference import ROOT, reference
from tests.support.shops import description, machine

EXAMPLES = sorted((ROOT / "examples").glob("machine-limits-*.toml"))


@pytest.fixture(scope="module")
def dairy():
    return reference("cases/machine-limits-dairy.toml")


def test_table_e1(dairy):
    printed = re.findall(r"# lw (.*); lwa (.*)", dairy.read_text(encoding="utf-8"))
    machines = run_json("machine-limits", dairy)["machines"]
    assert len(printed) == 15
    for place, (found, (lw, lwa)) in enumerate(zip(machines, printed, strict=True), start=1):
        assert found["lw"] == pytest.approx([float(v) for v in lw.split()], abs=0.9 if place <= 3 else 0.5)
        assert found["lwa"] == pytest.approx(float(lwa), abs=0.3)
    assert machines[7]["excess"] == pytest.approx(105.5 - 82.0, abs=0.3)


def test_what_annex_e_says_of_its_example(dairy):
    result = machine_limits(dairy)
    assert sum(limit.reduction > 0 for limit in result.machines) == 12
    assert 0.07 < result.absorption_a < 0.1
    gain_db = (result.moved.limits.lw_db - result.stated.limits.lw_db)[8]
    assert gain_db.min() > 0
    assert gain_db.max() == pytest.approx(2.4, abs=0.3)


@pytest.mark.parametrize("language", Language)
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_examples_give_reports(example, language):
    result = machine_limits(example)
    text = render(limits_document(result, language), ".csv").decode()
    assert str(result.machines[0].lwa).replace(".", "," if language == "ru" else ".") in text
    assert not re.search(r"[{}]|\bnan\b", text)


def test_the_command_prints_and_writes_a_report(tmp_path):
    shop = ROOT / "examples/machine-limits-workshop.toml"
    done = run("machine-limits", shop, "--report", tmp_path / "a.pdf", "--lang", "ru")
    assert "требующих снижения шума" in done.stdout
    assert "Panel saw" in PdfReader(tmp_path / "a.pdf").pages[0].extract_text()


def test_a_wrong_report_name_is_refused_before_the_file_is_read():
    assert "must end in" in run("machine-limits", "absent.toml", "--report", "a.doc", status=2).stderr


def test_a_mapping_may_hold_arrays_and_tuples():
    loose = {"size_m": (1, 1, 1), "position_m": np.array([10, 5, 0]), "name": 1}
    assert machine_limits(description(machines=[loose])).machines == machine_limits(description()).machines


@pytest.mark.parametrize(
    ("levels", "tones"),
    [([70], [Tone.GOOD]), ([120], [Tone.BAD]), ([70, None], [Tone.WARNING] * 2), ([None], [Tone.WARNING])],
)
def test_the_verdict_is_good_only_when_every_machine_is_known_and_within(levels, tones):
    machines = [machine(10 - 3 * index, 5, actual_lwa=level) for index, level in enumerate(levels)]
    blocks = limits_document(machine_limits(description(machines=machines)), Language.EN).blocks
    assert [b.tone for b in blocks if isinstance(b, Paragraph) and b.tone != Tone.PLAIN] == tones


def test_one_loud_octave_needs_reduction_though_the_a_weighted_level_passes():
    (found,) = machine_limits(description(machines=[machine(10, 5, actual_lw=[115] + [60] * 7)])).machines
    assert found.excess < 0
    assert found.reduction == pytest.approx(115 - found.lw[0])


def with_test_result(path):
    return machine_limits(description(machines=[machine(10, 5, actual_from=path)]))


def test_a_test_file_and_its_saved_output_give_the_same_level(tmp_path):
    test = ROOT / "examples/power-box.toml"
    (tmp_path / "saved.json").write_text(run("power", test, "--json").stdout, encoding="utf-16")
    (found,) = with_test_result(test).machines
    assert found.actual_lwa == sound_power(test).lwa
    assert with_test_result(tmp_path / "saved.json").machines == [found]


def test_thirds_are_summed_and_a_part_of_an_octave_is_unknown(tmp_path):
    saved = {"bands_hz": [80, 100, 125, 160, 200], "lw": [90, 80, 80, 80, 90], "lwa": 80, "conforms": False}
    (tmp_path / "thirds.json").write_text(json.dumps(saved | {"upper_bound_a": True}))
    output = limits_json(with_test_result(tmp_path / "thirds.json"), Language.EN)
    assert output["machines"][0]["actual_lw"] == [None, 84.8, *[None] * 6]
    assert ["not conform" in output["warnings"][0], "upper bounds" in output["warnings"][1]] == [True, True]
    assert any("not measured in full" in note for note in output["notes"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"lwa": null, "lja": 90}', "no sound power level"),
        ('{"lwa": 80, "bands_hz": [125, 250], "lw": [80]}', "lw has 1 values for 2 bands_hz"),
        ('{"lwa": 80, "bands_hz": [125], "lw": [NaN]}', "not the output"),
        ("[1, 2", "not the output"),
    ],
)
def test_a_wrong_test_result_is_refused(tmp_path, content, message):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(InputError, match=rf"machines\[0\].actual_from: .*{message}"):
        with_test_result(tmp_path / "a.json")


def test_a_missing_test_result_is_named():
    with pytest.raises(InputError, match=r"actual_from: absent\.json: No such file"):
        with_test_result(Path("absent.json"))
