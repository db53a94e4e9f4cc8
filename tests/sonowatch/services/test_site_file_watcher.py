"""A site file that changes under a running service."""

import pytest
from prometheus_client import CollectorRegistry

from sonowatch.services.site_file_watcher import SiteFileWatcher
from tests.support.waiting import eventually


@pytest.mark.parametrize("text", ["", "[sites.", 'sites.elm.timezone = "UTC"'], ids=["empty", "cut", "open"])
def test_a_changed_site_file_that_is_broken_or_drops_all_tokens_is_not_taken(tmp_path, text):
    path, registry = tmp_path / "sites.toml", CollectorRegistry()
    path.write_text('sites.elm = {timezone = "UTC", token = "one"}')
    with SiteFileWatcher(path, registry) as watcher:
        first = watcher.settings
        path.write_text(text)
        eventually(lambda: registry.get_sample_value("sonowatch_site_file_usable") == 0)
        assert watcher.settings is first
        assert watcher.access.has_tokens
