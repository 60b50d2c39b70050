"""A file or standard input as a stream of bytes, decompressed."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

STDIN = "-"

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"\x50\x2a\x4d\x18": zstd.open,  # a skippable frame, which pzstd writes first
    # "BZh" alone could begin a name, so take in the level and the first block's or the end's mark.
    **{b"BZh%d%s" % (n, m): bz2.open for n in range(1, 10) for m in (b"1AY&SY", b"\x17rE8P\x90")},
}
_DAMAGE = OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, tarfile.TarError, zipfile.BadZipFile
_MOST_LAYERS = 3
COMPRESSED_SUFFIXES = ".gz", ".bz2", ".xz", ".zst"


class Source:
    """Bytes to read, under the name by which errors call them."""

    def __init__(self, name: str, stream: IO[bytes], path: Path | None = None) -> None:
        self.name = name
        self._path = path
        """Set if the bytes are those of a regular file."""
        self._stream = stream
        self._peeked = b""

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, fewer only at the end, and leave them to be read."""
        self._peeked = self.read(size) + self._peeked
        return self._peeked[:size]

    def read(self, size: int) -> bytes:
        """Return the next `size` bytes, fewer only at the end. Raises InputError."""
        data, self._peeked = self._peeked[:size], self._peeked[size:]
        try:
            return data + self._stream.read(size - len(data)) if len(data) < size else data
        except EOFError:
            raise InputError(f"{self.name}: the archive is cut short; fetch it again") from None
        except _DAMAGE as error:
            raise InputError(f"{self.name}: damaged or unreadable: {error}") from None

    def decompressed(self, stack: ExitStack) -> "Source":
        """A download is sometimes compressed twice."""
        source = self
        for _ in range(_MOST_LAYERS + 1):
            start = source.peek(10)
            opener = next(
                (f for magic, f in _COMPRESSIONS.items() if start.startswith(magic)), None
            )
            if opener is None:
                return source
            stream: Any = _Raw(source, lambda size: None)
            source = Source(self.name, stack.enter_context(opener(stream)))
        raise InputError(f"{self.name}: compressed over {_MOST_LAYERS} times: decompress it")

    def as_file(self, stack: ExitStack) -> IO[bytes]:
        """For a format whose index is at its end. A stream is first copied to a scratch file."""
        if self._path:
            return stack.enter_context(self._path.open("rb"))
        scratch = stack.enter_context(tempfile.TemporaryFile(prefix="spowergraph-"))  # noqa: SIM115
        scratch.writelines(iter(lambda: self.read(1 << 20), b""))
        return scratch


class _Raw(io.RawIOBase):
    """A Source as the file object that libraries take, telling how many bytes it has passed on."""

    def __init__(self, source: Source, on_read: Callable[[int], None]) -> None:
        self._source, self._on_read = source, on_read

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data = self._source.read(size) if size >= 0 else self.readall()
        self._on_read(len(data))
        return data


@contextmanager
def open_source(path: Path | str, on_read: Callable[[int], None]) -> Iterator[Source]:
    """Open a path, or standard input for "-". `on_read` hears of the bytes read from it."""
    with ExitStack() as stack:
        if str(path) == STDIN:
            raw = Source("standard input", sys.stdin.buffer)
        else:
            try:
                raw = Source(str(path), stack.enter_context(Path(path).open("rb")))
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None
        if len(raw.peek(10)) < 10 and str(path).lower().endswith(COMPRESSED_SUFFIXES):
            raise InputError(f"{path}: the archive is cut short; fetch it again")
        stream: Any = _Raw(raw, on_read)
        is_regular = str(path) != STDIN and Path(path).is_file()
        yield Source(raw.name, stream, Path(path) if is_regular else None).decompressed(stack)
