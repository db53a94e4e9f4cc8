"""Runs the command line as a user does, in a process of its own."""

import json
import multiprocessing
import os
import runpy
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

COMMAND = [sys.executable, "-m", "sonowatch"]
TIMEOUT_S = 300

# Most of a short command is the import of these. Sonowatch itself is imported anew each time.
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    [
        "babel.dates",
        "influxdb_client",
        "jinja2",
        "msgspec",
        "numpy",
        "polars",
        "pydantic.type_adapter",
        "pydantic.types",
        "pytest",
        "rich.console",
        "rich.table",
        "typer",
    ]
)


def run(*arguments, status=0, cwd=None, env=None):
    """With `env` it starts a new Python, which reads some variables only as it starts."""
    words = list(map(str, arguments))
    if env or multiprocessing.current_process().daemon:  # A pool's worker, as in `make mutate`, may not fork.
        options = {"cwd": cwd, "env": {**os.environ, **(env or {})}, "timeout": TIMEOUT_S}
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, **options)
    else:
        done = _run_forked(words, cwd or os.getcwd())
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def _run_forked(words, cwd):
    with TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = _forks.Process(target=_become_the_command, args=(words, cwd, dict(os.environ), outputs))
        process.start()
        try:
            process.join(TIMEOUT_S)
            assert process.exitcode is not None, f"{words} did not end"
        finally:
            process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, *(path.read_text() for path in outputs))


def _become_the_command(words, cwd, variables, outputs):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(variables)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[1:] = words
    sys.path.insert(0, os.getcwd())  # As `python -m` does.
    runpy.run_module("sonowatch", run_name="__main__")
