from contextlib import ExitStack, closing

import pytest

from tests.support.pages import ELM, Pages
from tests.support.readings import ms
from tests.support.stores import influx_settings, sqlite_settings


@pytest.fixture
def store_settings(request, tmp_path):
    if getattr(request, "param", "sqlite") == "sqlite":
        return sqlite_settings(tmp_path)
    return influx_settings(request.getfixturevalue("influxdb"))


@pytest.fixture
def open_pages(tmp_path, store_settings):
    """Each call is a new server on the same store."""
    with ExitStack() as stack:
        yield lambda now, sites=ELM: stack.enter_context(
            closing(Pages(tmp_path, store_settings, sites, ms(now)))
        )
