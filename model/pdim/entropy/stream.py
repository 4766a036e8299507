"""A buffer over an endless series of arrays, from which any number of rows can be taken."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 4096

Rows = NDArray[np.unsignedinteger[Any]]
"""Random words (uint32), or samples of a bank of junctions (uint8, one column per device)."""


class Stream:
    """The rows of `blocks`, in order. How they are taken changes none of them."""

    def __init__(self, blocks: Iterator[Rows]) -> None:
        self._blocks = blocks
        self._ready = next(blocks)

    def peek(self, count: int) -> Rows:
        """The next `count` rows, which stay in the stream."""
        parts, rows = [self._ready], len(self._ready)
        while rows < count:
            parts.append(next(self._blocks))
            rows += len(parts[-1])
        if len(parts) > 1:
            self._ready = np.concatenate(parts)
        return self._ready[:count]

    def take(self, count: int) -> Rows:
        rows = self.peek(count)
        self._ready = self._ready[count:]
        return rows

    def __iter__(self) -> Iterator[Any]:
        while True:
            yield from self.take(BLOCK).tolist()
