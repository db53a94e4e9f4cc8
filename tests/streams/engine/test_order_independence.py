"""However the same readings arrive, the store ends with the same results."""

import pytest

from connectors.sqlite import SqliteStore
from tests.support.deliveries import random_case, stored_results
from tests.support.mending import check_mended_history


@pytest.mark.parametrize("seed", range(8))
def test_results_do_not_depend_on_order_grouping_duplicates_or_restarts(seed):
    the_site, readings, ways = random_case(seed)

    whole = stored_results(SqliteStore(None), [readings], the_site)

    assert whole[0] == len(readings)
    assert whole[1]
    for way, (deliveries, random) in ways.items():
        assert stored_results(SqliteStore(None), deliveries, the_site, random) == whole, way


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_late_repeated_replaced_and_withdrawn_input_ends_as_what_finally_stands(seed):
    check_mended_history(SqliteStore(None), seed)
