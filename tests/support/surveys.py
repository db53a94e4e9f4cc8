"""Rates a survey table from its content."""

import pytest

from sonowatch.api.survey import survey


@pytest.fixture
def survey_of(tmp_path):
    def rate_table(content, **options):
        path = tmp_path / "survey.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return survey(path, **{"limits": "ru/dwelling-grounds", "meter_class": 1, **options})

    return rate_table
