"""Cutting an array into equal boxes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

from sweep.grid.grid import Region


@dataclass(frozen=True)
class Tiling:
    """Boxes of one size that cover a shape, numbered in row-major order. Those at the far edges are cut."""

    shape: tuple[int, ...]
    box: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-length // side) for length, side in zip(self.shape, self.box, strict=True))

    def __len__(self) -> int:
        return prod(self.counts)

    def __iter__(self) -> Iterator[Region]:
        return map(self.region, range(len(self)))

    def region(self, index: int) -> Region:
        parts = []
        for length, side, count in zip(self.shape[::-1], self.box[::-1], self.counts[::-1], strict=True):
            index, place = divmod(index, count)
            parts.append(slice(place * side, min(length, (place + 1) * side)))
        return tuple(parts[::-1])

    def extent(self, index: int) -> tuple[int, ...]:
        """Return the shape of one box."""
        return tuple(part.stop - part.start for part in self.region(index))

    def points(self, index: int) -> int:
        return prod(self.extent(index))


def slab(shape: Sequence[int], room: int) -> tuple[int, ...]:
    """Return the largest box of at most `room` cells that is contiguous in row-major order."""
    sides = []
    for length in reversed(shape):
        sides.append(max(1, min(length, room)))
        room //= max(1, length)
    return tuple(sides[::-1])
