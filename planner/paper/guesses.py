"""The guesses of the width M and the count N (paper section 5.4), for online RSA and D-Line+.

Both are powers of two, given here by their exponents. So a cell, M / N wide, is a power of two as
well: a whole length on a line of caches, and free of rounding in floating point.
"""

from math import frexp


def width_exponent(farthest: float) -> int:
    """Of the least power of two that is at least `farthest`, which is positive."""
    mantissa, exponent = frexp(farthest)
    return exponent - 1 if mantissa == 0.5 else exponent


def count_exponent(count: int) -> int:
    """Of the first of 4, 8, 16, 32, 128, 512, 4096, ... that is at least `count`.

    Each guess is the last to the power 1.25, rounded up. Any power above 1 serves the proof, and
    the grid has as many columns as the guess says.
    """
    exponent = 2
    while 1 << exponent < count:
        exponent = (5 * exponent + 3) // 4
    return exponent
