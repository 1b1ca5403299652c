from fractions import Fraction
from itertools import pairwise

from hypothesis import example, given
from hypothesis import strategies as st

from planner.paper.guesses import count_exponent, width_exponent


@given(st.floats(min_value=0, exclude_min=True, allow_infinity=False))
@example(1.0)
@example(5e-324)
def test_the_width_is_less_than_twice_the_farthest_point(farthest):
    width = Fraction(2) ** width_exponent(farthest)
    assert width / 2 < farthest <= width


def test_the_count_changes_only_when_it_is_outgrown():
    guesses = [1 << count_exponent(count) for count in (1, 4, 5, 32, 33, 512, 513)]
    assert guesses == [4, 4, 8, 32, 128, 512, 4096]


def test_each_count_is_the_last_to_a_power_from_1_25_to_1_5():
    exponents = sorted({count_exponent(1 << bits) for bits in range(64)})
    assert all(1.25 <= later / earlier <= 1.5 for earlier, later in pairwise(exponents))
