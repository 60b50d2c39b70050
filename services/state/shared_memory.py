"""Named shared memory for a shard's state.

Each array is a file `spowergraph.<graph>.<graph id>.<shard>.<token>.<array>` in /dev/shm, which is
what `shm_open` makes on Linux. Using the files directly lets an array grow in place, and keeps
Python's resource tracker from unlinking them when a reader exits. The owner holds a lock on the
file `<...>.owner`, so segments whose lock is free belong to a dead worker.
"""

import errno
import fcntl
import mmap
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.state.memory import FAST_GROWTH, TIGHT_GROWTH
from spowergraph.partitioner.types import Array

from ..errors import SharedMemoryError

DIRECTORY_VARIABLE = "SPOWERGRAPH_SHM_DIR"
_OWNER = "owner"
_PROCESS_TOKEN = secrets.token_hex(6)
_MADV_POPULATE_WRITE = 23
"""Linux can map many pages at once, which costs a fraction of faulting them in one by one."""
_MAPPING_SPARE = 4
"""A mapping is so many times its file, so that the file can grow under it."""


class SharedMemory:
    """The segments of one shard in one worker, which only the worker's user can open."""

    def __init__(self, graph: Graph, shard: int) -> None:
        try:
            while True:
                self._prefix = (
                    f"{_shard_prefix(graph, shard)}{_PROCESS_TOKEN}-{secrets.token_hex(3)}."
                )
                self._owner = self._create(_OWNER)
                fcntl.flock(self._owner, fcntl.LOCK_EX)
                if os.fstat(self._owner).st_nlink:  # or `reclaim` came between the two calls
                    break
                os.close(self._owner)
            _reserve(self._owner, 8)
        except OSError as error:
            _remove(self._prefix)
            raise _no_room(error, 8) from None
        self._files: dict[str, int] = {}
        self._mappings: dict[str, mmap.mmap] = {}
        self._bytes = 0
        self.growth = TIGHT_GROWTH if graph.settings.mutable else FAST_GROWTH

    def grow(self, name: str, array: Array, rows: int) -> Array:
        shape = (rows, *array.shape[1:])
        size = int(np.prod(shape)) * array.itemsize
        try:
            if name not in self._files:
                self._files[name] = self._create(name)
            _reserve(self._files[name], size)
            self._bytes += size - array.nbytes
            mapped = array.nbytes - array.nbytes % mmap.PAGESIZE
            if len(self._mappings.get(name, b"")) < size:
                self._mappings[name], mapped = _map_with_spare(self._files[name], size), 0
        except OSError as error:
            raise _no_room(error, size - array.nbytes) from None
        if sys.platform == "linux":
            with suppress(OSError):
                self._mappings[name].madvise(_MADV_POPULATE_WRITE, mapped, size - mapped)
        return np.frombuffer(self._mappings[name], np.uint8, size).view(array.dtype).reshape(shape)

    def release(self, name: str) -> None:
        """The file is removed and not truncated, which would crash whoever still maps it."""
        descriptor, _ = self._files.pop(name), self._mappings.pop(name)
        self._bytes -= os.fstat(descriptor).st_size
        (directory() / (self._prefix + name)).unlink(missing_ok=True)
        os.close(descriptor)

    def size(self) -> int:
        return self._bytes

    def announce(self, epoch: int) -> None:
        """Tell readers that the state is whole, and is that of the owner with this epoch."""
        os.pwrite(self._owner, epoch.to_bytes(8, "little"), 0)

    def close(self) -> None:
        _remove(self._prefix)
        self._mappings.clear()
        for descriptor in *self._files.values(), self._owner:
            os.close(descriptor)

    def _create(self, name: str) -> int:
        return os.open(
            directory() / (self._prefix + name), os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600
        )


def directory() -> Path:
    default = "/dev/shm" if Path("/dev/shm").is_dir() else tempfile.gettempdir()
    return Path(os.environ.get(DIRECTORY_VARIABLE) or default)


def find_live(graph: Graph, shard: int, epoch: int) -> str | None:
    """Return the prefix of the segments of the shard's current owner, if it runs on this host."""
    for prefix, descriptor in _owners(_shard_prefix(graph, shard)):
        announced = int.from_bytes(os.pread(descriptor, 8, 0), "little")
        if epoch and announced == epoch and not _lock_is_free(descriptor):
            return prefix
    return None


def read_array(prefix: str, name: str, dtype: DTypeLike) -> Array:
    """Map another process's array, read-only. Raises FileNotFoundError if its owner has left."""
    with (directory() / (prefix + name)).open("rb") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ), dtype)


def reclaim() -> None:
    """Remove the segments of this user's dead workers."""
    for prefix, descriptor in _owners("spowergraph."):
        if _lock_is_free(descriptor):
            _remove(prefix)


def remove_own() -> None:
    """Remove this process's segments, in use or not."""
    _remove(f"spowergraph.*.{_PROCESS_TOKEN}-")


def _remove(prefix: str) -> None:
    # The owner file goes last, so that `reclaim` can finish a removal that was cut short.
    for path in sorted(
        directory().glob(prefix + "*"), key=lambda path: path.suffix == f".{_OWNER}"
    ):
        path.unlink(missing_ok=True)


def _shard_prefix(graph: Graph, shard: int) -> str:
    return f"spowergraph.{graph.topics.graph}.{graph.settings.id}.{shard}."


def _owners(prefix: str) -> Iterator[tuple[str, int]]:
    """Yield the prefix and the open owner file of each of this user's sets of segments."""
    for path in directory().glob(f"{prefix}*.{_OWNER}"):
        with suppress(FileNotFoundError, PermissionError):
            if path.lstat().st_uid == os.geteuid():
                with path.open("rb") as file:
                    yield path.name.removesuffix(_OWNER), file.fileno()


def _lock_is_free(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _reserve(descriptor: int, size: int) -> None:
    """Claim the pages now: a full /dev/shm would otherwise be a SIGBUS at the first write."""
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(descriptor, 0, size)
    else:
        os.ftruncate(descriptor, size)


def _map_with_spare(descriptor: int, size: int) -> mmap.mmap:
    """Python maps no more than a file has, so the file is longer for a moment, by a hole."""
    try:
        os.ftruncate(descriptor, _MAPPING_SPARE * size)
        return mmap.mmap(descriptor, _MAPPING_SPARE * size)
    except OSError:
        return mmap.mmap(descriptor, size)
    finally:
        os.ftruncate(descriptor, size)


def _no_room(error: OSError, size: int) -> SharedMemoryError:
    advice = f"point {DIRECTORY_VARIABLE} at another directory"
    if error.errno == errno.EMFILE:
        advice = "raise the limit on open files"
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        advice = f"enlarge it (in Docker, with shm_size) or {advice}"
    return SharedMemoryError(
        f"cannot take {size:,} more bytes of shared memory in {directory()}: {error.strerror}. "
        f"Nothing is lost; {advice}, and start the worker again"
    )
