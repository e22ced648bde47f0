"""Large arrays that one block of a simulation passes on to the next.

Fresh memory costs a page fault for every 512 numbers, which is more than most kernels spend on
them, and the C library keeps only some tens of megabytes for reuse.
"""

import math
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from flpy.kernels.compile import Array

_SMALL = 2**17
# Blocks differ a little in size, so a buffer has room to spare, and may serve a smaller array.
_HEADROOM, _MOST_WASTE = 1.0625, 1.25
_thread = threading.local()


class Pool:
    """Buffers that no array uses any longer. They are freed when the pool is."""

    def __init__(self) -> None:
        self._spare: list[Array] = []
        self._lock = threading.Lock()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let ``empty`` draw on this pool, in this thread."""
        outer, _thread.pool = getattr(_thread, "pool", None), self
        try:
            yield
        finally:
            _thread.pool = outer

    def lend(self, size: int) -> Array:
        """A flat array, whose memory comes back once it and all views of it are gone."""
        with self._lock:
            sizes = [buffer.size for buffer in self._spare]
            fitting = [found for found in sizes if size + 8 <= found <= _MOST_WASTE * size]
            buffer = self._spare.pop(sizes.index(min(fitting))) if fitting else None
            if buffer is None:
                del self._spare[:1]  # so that sizes which are no longer wanted do not pile up
                buffer = np.empty(int(_HEADROOM * size))
        # Through a memoryview, so that later views keep this array alive, and not only the buffer.
        # It starts on a cache line, so that no vector of eight lanes straddles two.
        lent = np.frombuffer(buffer.data, count=size, offset=-buffer.ctypes.data % 64)
        weakref.finalize(lent, _give_back, weakref.ref(self), buffer)
        return lent


def _give_back(owner: "weakref.ref[Pool]", buffer: Array) -> None:
    # No lock: the garbage collector can call this inside lend, and appending moves no other buffer.
    if (pool := owner()) is not None:
        pool._spare.append(buffer)


def empty(*shape: int) -> Array:
    """As ``np.empty``; from the thread's pool, if it has one and the array is large."""
    pool, size = getattr(_thread, "pool", None), math.prod(shape)
    return np.empty(shape) if pool is None or size < _SMALL else pool.lend(size).reshape(shape)
