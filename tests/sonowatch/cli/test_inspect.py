import subprocess
import sys

from tests.support.cli import run, run_json

LOG = (
    "Garden\n\nTime;Battery;LAeq;LASmax\n"
    "22.03.2025 14:00:00;4,1;40,0;45\n22.03.2025 14:01:00;4,1;80,0;85\n"
    "22.03.2025 14:02:00;4,1;888;85\n22.03.2025 14:10:00;4,1;40,0;45\n22.03.2025 14:11:00;4,1;80,0;85\n"
)


def write(folder):
    (folder / "log.csv").write_text(LOG)
    return folder / "log.csv"


def test_inspect_says_what_was_understood(tmp_path):
    result = run_json("inspect", write(tmp_path))
    file, meter = result["files"][0], result["meters"][0]
    assert file["used"] == {"time": "Time", "laeq": "LAeq", "lasmax": "LASmax"}
    assert (file["ignored"], file["step"], file["stamp"]) == (["Battery"], 60, "start")
    assert (meter["start"], meter["end"]) == ("2025-03-22T14:00:00", "2025-03-22T14:12:00")
    assert (meter["laeq"], meter["seconds"]) == (76.99, 240)
    assert meter["longest_gaps"] == [{"start": "2025-03-22T14:02:00", "seconds": 480}]
    assert result["rejected"] == 1


def test_inspect_prints_for_people(tmp_path):
    text = run("inspect", write(tmp_path)).stdout
    for expected in (
        "semicolon",
        "ignored  Battery",
        "77.0 dB over 240 s",
        "480 s from",
        "line 6: laeq is 888",
    ):
        assert expected in text


def test_flags_override_the_guesses(tmp_path):
    flags = ["--tz", "Europe/Moscow", "--stamp", "END", "--step", "30", "--column", "laeq=LASmax"]
    meter = run_json("inspect", write(tmp_path), *flags)["meters"][0]
    assert (meter["start"], meter["seconds"], meter["laeq"]) == ("2025-03-22T13:59:30+03:00", 150, 82.78)


def test_bad_input_is_one_message(tmp_path):
    assert "cannot be read" in run("inspect", tmp_path / "missing.csv", status=2).stderr
    assert "QUANTITY=COLUMN" in run("inspect", write(tmp_path), "--column", "laeq", status=2).stderr


def test_the_command_loads_no_heavy_library_until_it_runs():
    code = "import sys, sonowatch.cli.commands.inspect; print({'numpy', 'polars'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
