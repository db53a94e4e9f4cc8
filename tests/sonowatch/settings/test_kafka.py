"""The `[kafka]` table."""

import pytest

from processors.errors import InputError
from sonowatch.settings import load_settings


@pytest.mark.parametrize(
    "line",
    ['bootstrap = "kafka://me:secret@host"', 'prefix = "a b"', 'password = "secret"', "partitions = 0"],
)
def test_a_bad_kafka_setting_is_named_without_its_value(tmp_path, line):
    (tmp_path / "sites.toml").write_text(f"[kafka]\n{line}")
    with pytest.raises(InputError, match=line.split()[0]) as caught:
        load_settings(tmp_path / "sites.toml")
    assert "secret" not in str(caught.value)
