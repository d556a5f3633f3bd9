from hypothesis import given
from hypothesis import strategies as st

from spikemesh_protocol._ranges import Ranges


@given(st.integers(0, 5), st.lists(st.tuples(st.integers(0, 40), st.integers(1, 6))))
def test_behaves_as_a_set(end, additions):
    ranges, plain = Ranges(end), set(range(end))
    for first, count in additions:
        ranges.add(first, first + count)
        plain.update(range(first, first + count))
    assert {number for number in range(50) if number in ranges} == plain
    assert ranges.first_missing == min(set(range(50)) - plain)
    assert [number for hole in ranges.holes(3, 30) for number in hole] == sorted(
        set(range(3, 30)) - plain
    )
