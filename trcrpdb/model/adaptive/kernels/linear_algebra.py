"""Dense linear algebra for small matrices. BLAS would bring its own threads."""

from numpy import ndarray

from ...compiled.jit import leaf
from ...compiled.lanes import LANES, double, load, store

# Loops over a tall matrix take this many rows at a time, which stay in the processor's cache.
BLOCK_ROWS = 40


@leaf
def add_products(gram: ndarray, rows: ndarray, used: int) -> None:
    """Add X'X for the first `used` columns of some `rows` to the lower triangle of `gram`.

    Both are a whole number of lanes wide. Four rows of the result share each load from X.
    """
    for i in range(0, used, 4):
        for j in range(0, i + 1, LANES):
            first = second = third = fourth = double(0.0)
            for t in range(len(rows)):
                row = load(rows, (t, j))
                first += rows[t, i] * row
                second += rows[t, i + 1] * row
                third += rows[t, i + 2] * row
                fourth += rows[t, i + 3] * row
            for offset, sums in enumerate((first, second, third, fourth)):
                store(gram, (i + offset, j), load(gram, (i + offset, j)) + sums)
