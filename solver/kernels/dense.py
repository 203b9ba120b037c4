"""Small things that NumPy would do, as loops that are quick to compile."""

from typing import Any

from solver.arrays import Floats
from solver.kernels.compiled import part


@part
def clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@part
def copy(source: Any, target: Any) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@part
def add_multiple(source: Floats, times: float, target: Floats, count: int) -> None:
    for k in range(count):
        target[k] += times * source[k]


@part
def invert(matrix: Floats, size: int, inverse: Floats) -> None:
    """Of the top left corner, by Gauss and Jordan. It spoils `matrix`."""
    for row in range(size):
        for column in range(size):
            inverse[row, column] = row == column
    for k in range(size):
        best = k
        for row in range(k + 1, size):
            if abs(matrix[row, k]) > abs(matrix[best, k]):
                best = row
        scale = 1 / matrix[best, k]
        for column in range(size):
            for each in (matrix, inverse):
                each[best, column], each[k, column] = each[k, column], scale * each[best, column]
        for row in range(size):
            times = -matrix[row, k]
            if row != k and times:
                add_multiple(matrix[k], times, matrix[row], size)
                add_multiple(inverse[k], times, inverse[row], size)
