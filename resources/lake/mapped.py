"""Arrays that live in temporary files, so that only the parts in use take memory."""

import mmap
import tempfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

_KEPT_IN_MEMORY_BYTES = 2**18


class Spool:
    """Gathers an array piece by piece. Its file has no name, and goes with the array."""

    def __init__(self, like: NDArray[Any]) -> None:
        self._type = like.dtype
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY_BYTES)  # noqa: SIM115

    def add(self, piece: NDArray[Any]) -> None:
        self._file.write(np.ascontiguousarray(piece, self._type).view(np.uint8).data)

    def array(self) -> NDArray[Any]:
        """Read-only."""
        with self._file as file:
            size = file.tell()
            file.seek(0)
            if size <= _KEPT_IN_MEMORY_BYTES:
                return np.frombuffer(file.read(), self._type)
            mapped = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ)
            return np.frombuffer(mapped, self._type)


def on_disk(values: NDArray[Any]) -> NDArray[Any]:
    spool = Spool(values)
    spool.add(values)
    return spool.array()
