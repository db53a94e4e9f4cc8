"""`--verbose`, as a user runs it. tests/integration/test_credentials.py covers Kafka, Faust and InfluxDB."""

import json
import logging
import re
import subprocess
import sys

import pytest
import typer

from connectors.notifiers.notification import DeliveryError, Notification
from connectors.notifiers.services import notify
from connectors.notifiers.webhook import post
from deploy.services import free_port
from sonowatch import __version__
from sonowatch.cli import build_app
from tests.support.alerts import mail_server, receiving
from tests.support.cli import COMMAND, run
from tests.support.readings import DAY, message
from tests.support.server import serving

SITE = '[sites.elm]\ntimezone = "UTC"\n'
GREETING = f"DEBUG sonowatch.services.process: Sonowatch {__version__}, Python"
NOTIFICATION = Notification("1", "Title", "Text", "info", {})


def failing(*arguments):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 2, done.stderr
    return done


def loggers(log):
    return set(re.findall(r"^\S+ \S+ [A-Z]+ ([\w.]+): ", log, re.MULTILINE))


def test_every_command_has_the_option_once():
    commands = [typer.main.get_command(build_app())]
    for command in commands:
        assert [option.name for option in command.params].count("verbose") == 1, command.name
        commands += getattr(command, "commands", {}).values()
    assert {"assess", "backtest", "push"} <= {command.name for command in commands}
    assert "--verbose" in run("alerts", "test", "--help").stdout


def test_before_or_after_the_command_it_adds_only_to_standard_error(tmp_path):
    (tmp_path / "log.jsonl").write_text(json.dumps(message(DAY, [50] * 10, 60)))
    assess = ("assess", tmp_path / "log.jsonl", "--tz", "UTC", "--json")
    quiet = run(*assess)
    assert not loggers(quiet.stderr)
    for verbose in (run("--verbose", *assess), run(*assess, "--verbose")):
        assert json.loads(verbose.stdout) == json.loads(quiet.stdout)
        assert verbose.stderr.count(GREETING) == 1


def test_an_error_comes_with_its_traceback(tmp_path):
    quiet = failing("assess", tmp_path / "missing.csv").stderr
    verbose = failing("assess", tmp_path / "missing.csv", "--verbose").stderr
    assert len(quiet.splitlines()) == 1
    assert "Traceback" in verbose
    assert verbose.endswith(quiet)


def test_the_libraries_log_each_delivery_without_its_address(tmp_path):
    with receiving() as hook, receiving() as refusing, mail_server() as box:
        refusing.status = 403
        places = [f"127.0.0.1:{port}" for port in (hook.server_port, refusing.server_port, free_port())]
        secret = "user:s3cret1@{}/s3cret2/s3cret3-ключ?key=s3cret4"
        channels = [
            *(f'{{webhook = "http://{secret.format(place)}", secret = "s3cret5"}}' for place in places),
            *(f'{{notify = "json://{secret.format(place)}&-token=s3cret6"}}' for place in places),
            f'{{notify = "{box.url.replace("duty", "s3cret7")}"}}',
            f'{{notify = "{box.url.replace("//", "//user:s3cret8@")}"}}',
            '{notify = "json://user:s3cret9@127.0.0.1:s3cret10"}',
        ]
        (config := tmp_path / "sites.toml").write_text(f"{SITE}alerts = [{', '.join(channels)}]", "utf-8")
        quiet = failing("alerts", "test", "--config", config, "--json")
        verbose = failing("alerts", "test", "--config", config, "--json", "--verbose")
    assert (len(hook.taken), len(box.mails)) == (4, 2)
    assert verbose.stdout == quiet.stdout
    assert len(quiet.stderr.splitlines()) == 1
    assert {"apprise", "httpx", "urllib3.connectionpool"} <= loggers(verbose.stderr)
    assert 'POST http://*** "HTTP/1.0 403 Forbidden"' in verbose.stderr
    assert "s3cret" not in verbose.stderr


def test_a_server_logs_its_start_and_its_refusals_without_tokens(tmp_path):
    (config := tmp_path / "sites.toml").write_text(f'{SITE.replace("elm", "ring-road")}token = "s3cret"')
    with (
        (tmp_path / "log").open("w") as stderr,
        serving("--verbose", "serve", "--config", config, stderr=stderr) as server,
    ):
        assert server.client.get("/api/v1/sites?token=s3cret", auth=("", "s3cret")).status_code == 403
        url = server.url.replace("//", "//meter:s3cret@")
        sender = run("simulate", "--sites", 1, "--hours", 0.01, "--url", url, "--verbose")
    log = (tmp_path / "log").read_text()
    assert "uvicorn.error" in loggers(log)
    assert "refused a request with status 403" in log
    assert "httpx" in loggers(sender.stderr)
    assert "s3cret" not in log + sender.stderr


@pytest.mark.parametrize("status", [200, 500])
def test_the_notifiers_hide_addresses_in_any_program_and_leave_its_own_records(caplog, status):
    caplog.set_level(logging.INFO)
    caplog.set_level(logging.DEBUG, "urllib3")
    with receiving() as hook:
        hook.status = status
        for send in (
            lambda: post(f"{hook.url}/s3cret", None, NOTIFICATION),
            lambda: notify(f"{hook.url.replace('http', 'json')}/s3cret", NOTIFICATION),
        ):
            try:
                send()
            except DeliveryError:
                assert status == 500
    logging.getLogger("httpx").info("GET %s", "/its/own/path")
    assert {"apprise", "httpx", "urllib3.connectionpool"} <= {record.name for record in caplog.records}
    assert "s3cret" not in caplog.text
    assert "GET /its/own/path" in caplog.text


def test_no_import_changes_a_program_s_logging():
    program = """
import logging, connectors.notifiers.services
import sonowatch.cli, sonowatch.services.serve, sonowatch.services.worker
for name in ("aiokafka", "apprise", "faust", "httpx", "kafka", "urllib3"):
    assert (logging.getLogger(name).level, logging.getLogger(name).propagate) == (0, True), name
assert not logging.root.handlers
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)
