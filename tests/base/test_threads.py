import pytest
from hypothesis import strategies as st

from potfield_inv.base.threads import parallel_map, use_workers

shapes = st.tuples(st.integers(1, 40), st.integers(2, 40))


def test_an_error_in_a_thread_reaches_the_caller():
    with use_workers(3), pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: 1 / n, [3, 2, 1, 0, 5])
