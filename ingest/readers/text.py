"""Text in any usual encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .input_file import InputFile
from .source import Source

_SAMPLE_LINES, _MOST_SAMPLE_LINES = 1000, 20_000
_SAMPLE_BLOCKS = 4
BLOCK_BYTES = 2_000_000
"""A column for a block's edges then stays under 4 MiB, from where numpy clears huge pages."""
MAX_LINE_BYTES = MAX_BLANK_BYTES = 64 * 1024 * 1024
PIECE = 1 << 20
"""The characters of a long line that are split into cells at a time."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Sample(list[tuple[int, str]]):
    """The first lines of a file that are not blank, with their numbers."""

    is_whole = False


class Block(NamedTuple):
    """A piece of a file: valid UTF-8 in which every line, the last too, ends in a line feed."""

    first_line: int
    data: bytes

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield those that are not empty."""
        lines = self.data.decode().split("\n")
        return itertools.compress(enumerate(lines, self.first_line), lines)


def lines_from(first_line: int, blocks: Iterable[Block]) -> Iterator[Block]:
    """Leave out the lines before `first_line`."""
    for block in blocks:
        if block.first_line < first_line:
            rest = block.data.split(b"\n", first_line - block.first_line)[-1]
            block = Block(first_line, rest)
        if block.data:
            yield block


def in_pieces(text: str, gap: str) -> Iterator[str]:
    """Cut a long line where the pattern `gap` matches, though never between two quotes."""
    start, position, pattern = 0, PIECE, re.compile(gap)
    while match := pattern.search(text, position):
        position = match.end()
        if text.count('"', start, position) % 2 == 0:
            yield text[start : match.start()]
            start, position = position, position + PIECE
        else:
            position = text.find('"', position) + 1 or len(text)
    yield text[start:]


def take_sample(blocks: Iterator[Block]) -> tuple[Sample, Iterator[Block]]:
    """Return the first lines, and all the blocks again. Comments do not fill the sample."""
    sample, wanted = Sample(), _SAMPLE_LINES
    taken: list[Block] = []
    for block in blocks:
        taken.append(block)
        for number, line in enumerate(io.BytesIO(block.data), block.first_line):
            if not line.isspace():
                sample.append((number, line[:-1].decode()))
                wanted -= not line.startswith((b"#", b"% "))
                if not wanted or len(sample) == _MOST_SAMPLE_LINES:
                    return sample, itertools.chain(taken, blocks)
        if len(taken) == _SAMPLE_BLOCKS:
            return sample, itertools.chain(taken, blocks)
    sample.is_whole = True
    return sample, iter(taken)


def read_blocks(input_file: InputFile, source: Source) -> Iterator[Block]:
    """Yield the text of `source`. Raises InputError at bytes that are not text, or a long line."""
    decoder = _Decoder(input_file, source.peek(64))
    line, rest, blank = 1, b"", 0
    while True:
        raw = source.read(BLOCK_BYTES)
        data = rest + decoder.to_utf8(raw, line)
        if not raw and data:
            data += b"" if data.endswith((b"\n", b"\r")) else b"\n"
        # A carriage return at the very end may be half of a pair, so it waits for the next read.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, len(data) - bool(raw))) + 1
        data, rest = data[:end], data[end:]
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if data.find(b"\n") > MAX_LINE_BYTES or (not data and len(rest) > MAX_LINE_BYTES):
            raise input_file.error(f"longer than the limit of {MAX_LINE_BYTES >> 20} MiB", line)
        if (zero := (data or rest).find(b"\0")) >= 0:
            problem = "holds a zero byte: not text, or in an encoding that --encoding must name"
            raise input_file.error(problem, line + data.count(b"\n", 0, zero))
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        is_blank = data.isspace()
        blank += len(data) if is_blank or 3 * lines > 2 * len(data) else 0
        if blank > MAX_BLANK_BYTES:
            raise input_file.error(
                f"over the limit of {MAX_BLANK_BYTES >> 20} MiB of blank lines", line
            )
        if data and not is_blank:
            yield Block(line, data)
        line += lines
        if not raw:
            return


class _Decoder:
    """Turns bytes into UTF-8. An unmarked file is UTF-8 unless its first non-ASCII text is not."""

    def __init__(self, input_file: InputFile, start: bytes) -> None:
        self._input_file, encoding = input_file, input_file.options.encoding
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        self._use(marked or encoding or _unmarked_utf16(start) or "utf-8")
        self._guessing = self._encoding == "utf-8" and not encoding

    def to_utf8(self, raw: bytes, line: int) -> bytes:
        """Convert the next bytes, which start in `line`. Empty bytes mark the end."""
        if self._encoding == "utf-8" and raw.isascii() and not self._decoder.getstate()[0]:
            return raw
        try:
            text = self._decoder.decode(raw, final=not raw)
        except UnicodeDecodeError as error:
            before = error.object[: error.start]
            line += before.decode(error.encoding.replace("charmap", "latin-1"), "ignore").count(
                "\n"
            )
            if not (self._guessing and before.isascii() and b"\0" not in error.object):
                problem = f"not {self._encoding} text; name the file's encoding with --encoding"
                raise self._input_file.error(problem, line) from None
            self._input_file.note(
                "not UTF-8, so read as Windows-1252; --encoding names another", line
            )
            self._use("windows-1252")
            self._guessing = False
            return self.to_utf8(bytes(error.object), line - before.count(b"\n"))
        except UnicodeError as error:
            raise self._input_file.error(f"not {self._encoding} text: {error}", line) from None
        self._guessing &= text.isascii()
        return text.encode()

    def _use(self, encoding: str) -> None:
        self._encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by the zero half of its Latin characters."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if odd > len(start) // 4 and not even:
        return "utf-16-le"
    if even > len(start) // 4 and not odd:
        return "utf-16-be"
    return None
