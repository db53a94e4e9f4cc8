import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from processors.summary.coverage import claim

ranges = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 25)), max_size=25)


def as_ms(pairs):
    starts, lengths = np.array(pairs, dtype=np.int64).reshape(-1, 2).T * 1000
    return starts, starts + lengths


@given(ranges.filter(bool), ranges)
def test_each_second_goes_to_the_first_reading_that_holds_it(readings, covered):
    owner = {second: None for start, length in covered for second in range(start, start + length)}
    for row, (start, length) in enumerate(readings):
        for second in range(start, start + length):
            owner.setdefault(second, row)

    pieces = claim(*as_ms(readings), *as_ms(covered))

    claimed = [
        (second, row) for row, a, b in zip(*pieces, strict=True) for second in range(a // 1000, b // 1000)
    ]
    assert claimed == sorted((second, row) for second, row in owner.items() if row is not None)
