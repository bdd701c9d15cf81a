"""LU factorisation within a narrow band of constant width, as for a chain or a ring of patches.

Each triangular solve is a single loop, in which a row depends on the row before through only one product.
"""

from collections.abc import Mapping, Sequence

from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ZERO, Expr


class BandedLU:
    """Factorises a matrix as L D U where it is made, and then solves for any number of right-hand sides.

    Row i of `_bands[d]` is the entry in row i and column i + d. The diagonal ends up holding 1/D.
    """

    def __init__(self, program: IRBuilder, matrix: Sequence[Mapping[int, Expr]], width: int) -> None:
        self._p, self._size, self._width = program, len(matrix), width
        # The ends are padded, so that the loops need no special cases.
        self._bands = {d: program.memory("band", self._size + width) for d in range(-width, width + 1)}
        self._x = program.memory("unknown", self._size + 2 * width)
        for d, band in self._bands.items():
            for i, row in enumerate(matrix):
                program.store(band, i, row.get(i + d, ZERO))
        for k in range(width):
            program.store(self._x, k, 0)
            program.store(self._x, width + self._size + k, 0)
        self._factorise()

    def _factorise(self) -> None:
        p, bands, reach = self._p, self._bands, range(1, self._width + 1)
        with p.repeat(self._size) as passes:
            i = passes - 1
            p.store(bands[0], i, 1 / bands[0].row(i))
            for down in reach:
                factor = bands[-down].row(i + down)
                p.store(bands[-down], i + down, factor * bands[0].row(i))
                for right in reach:
                    band = bands[right - down]
                    p.store(band, i + down, band.row(i + down) - factor * bands[right].row(i))
            for right in reach:
                p.store(bands[right], i, bands[right].row(i) * bands[0].row(i))

    def __call__(self, side: Sequence[Expr]) -> list[Expr]:
        p, x, width = self._p, self._x, self._width
        for i, value in enumerate(side):
            p.store(x, width + i, value)
        with p.repeat(self._size) as passes:
            self._substitute(passes - 1, x.row(passes + (width - 1)), range(-width, 0))
        with p.repeat(self._size) as passes:
            back = self._size - passes
            self._substitute(back, x.row(back + width) * self._bands[0].row(back), range(width, 0, -1))
        return [x.row(width + i) for i in range(self._size)]

    def _substitute(self, i: Expr, rest: Expr, offsets: Sequence[int]) -> None:
        for d in offsets:
            rest = rest - self._bands[d].row(i) * self._x.row(i + (self._width + d))
        self._p.store(self._x, i + self._width, rest)
