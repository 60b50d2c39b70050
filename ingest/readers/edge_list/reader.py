"""Edge lists: a source and a target on each line."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import RecordError, excerpt
from ...model.ids import Names, identify
from ...model.names import NameTable, table_of
from ..grouping import Edges
from ..input_file import InputFile
from ..text import BLOCK_BYTES, Block, lines_from
from ..vertex_cells import MISSING, items_of
from .cells import MAX_CELLS, SPACES, ends_inside_quotes, split, untupled, without_attributes
from .clean_rows import read_clean_rows
from .comments import ambiguous, is_decoration, is_marked, is_plainly_comment
from .dialect import Dialect
from .header import is_number
from .integers import parse_integers

_MAX_QUOTED_LINES = 100
_STRETCH_GROWTH = 8
_RESPELLED_INTEGER = re.compile(r"\+?\d+(\.0+|([,\s]\d{3})+|(\.\d{3}){1,2}|(\.\d+)?[eE]\+\d+)?")
_MAY_BE_DIGIT = np.isin(np.arange(256), [*b"+0123456789", *range(0x80, 0x100)])
_NUMBER_AS_NAME = "a number spelled like 007, 7.0 or 7,000 is a name, and not the id 7 or 7000"


def read_edges(input_file: InputFile, dialect: Dialect, blocks: Iterable[Block]) -> Iterator[Edges]:
    """Give each line to the compiled path, and what that stops at to `_LineReader`."""
    reader = _LineReader(input_file, dialect)
    marks = dialect.comments.marks or ""
    may_compile = not marks.strip("#%") or min(dialect.source, dialect.target) == 0
    may_compile &= not dialect.has_tuples
    stretch = 1
    for first_line, data in lines_from(dialect.first_line, blocks):
        line, position = first_line, 0
        while position < len(data):
            if may_compile and not reader.is_inside_quotes:
                src, dst, position = parse_integers(data, position, dialect)
                line += len(src)
                if len(src):
                    yield Edges(src, dst, {})
            else:
                src = np.empty(0, np.int64)
            # Where the compiled path gets nowhere, as with names, it is tried ever more rarely.
            stretch = 1 if len(src) > 100 else min(_STRETCH_GROWTH * stretch, 2 * BLOCK_BYTES)
            end = data.find(b"\n", position + stretch - 1) + 1 or len(data)
            if position < end:
                yield reader.read(Block(line, data[position:end]))
            line += data.count(b"\n", position, end) if end < len(data) else 0
            position = end
    reader.finish()


class _LineReader:
    """The full rules, for any line."""

    def __init__(self, input_file: InputFile, dialect: Dialect) -> None:
        self._input_file, self._dialect = input_file, dialect
        self._open: list[tuple[int, str]] = []
        self._list_mark = input_file.options.list_mark
        # In a bare file of tabs or spaces, a lone quote is likelier part of a name.
        self._may_span = dialect.separator not in ("\t", SPACES) or dialect.header is not None

    @property
    def is_inside_quotes(self) -> bool:
        return bool(self._open)

    def read(self, block: Block) -> Edges:
        is_plain = not self._open and not self._list_mark
        if is_plain and (edges := read_clean_rows(block, self._dialect)):
            self._note_odd_names(table_of(edges.names))
            return edges
        ids: list[int] = []
        known: dict[str, int] = {}
        names: Names = {}
        for number, text in self._rows(block):
            try:
                if cells := self._vertices(text, number):
                    for cell in cells:
                        if cell not in known:
                            known[cell] = self._identify(cell, text, names, number)
                    if self._dialect.bounds:
                        self._check_bounds(cells, known, names)
                    for cell in cells[1:]:
                        ids += known[cells[0]], known[cell]
                    for cell in MISSING.intersection(cells):  # Only its quotes made it a name.
                        del known[cell]
            except RecordError as error:
                self._input_file.bad(error, number)
        array = np.array(ids, np.int64)
        return Edges(array[0::2], array[1::2], names)

    def finish(self) -> None:
        if self._open:
            raise self._input_file.error("a quote opens here and never closes", self._open[0][0])

    def _identify(self, cell: str, text: str, names: Names, number: int) -> int:
        cell = self._dialect.vertices.vertex(cell, text)
        vertex = identify(cell, names)
        if vertex in names and not self._dialect.bounds and _RESPELLED_INTEGER.fullmatch(cell):
            self._input_file.note(_NUMBER_AS_NAME, number)
        return vertex

    def _note_odd_names(self, names: NameTable) -> None:
        """Only a name that begins and ends as a number may is looked at."""
        text = np.frombuffer(names.data, np.uint8)
        is_odd = (
            _MAY_BE_DIGIT[text[names.offsets[:-1]]] & _MAY_BE_DIGIT[text[names.offsets[1:] - 1]]
        )
        if any(
            _RESPELLED_INTEGER.fullmatch(names.name_at(row))
            for row in np.flatnonzero(is_odd).tolist()
        ):
            self._input_file.note(_NUMBER_AS_NAME)

    def _rows(self, block: Block) -> Iterator[tuple[int, str]]:
        """Yield lines, but join those that a quoted cell spans."""
        dialect = self._dialect
        for number, text in block.lines():
            if self._open or (self._may_span and '"' in text and not is_plainly_comment(text)):
                self._open.append((number, text))
                number, text = self._open[0][0], "\n".join(part for _, part in self._open)
                if ends_inside_quotes(text, dialect.separator):
                    if len(self._open) >= _MAX_QUOTED_LINES:
                        self.finish()
                    continue
                self._open = []
            yield number, text

    def _vertices(self, text: str, number: int) -> list[str] | None:
        """Return the source and its targets, or None if the line holds no edge and no fault."""
        dialect = self._dialect
        text = text.removeprefix("\ufeff")
        if is_marked(text, dialect.comments.marks) and self._is_comment(text, number):
            return None
        if is_decoration(text):
            return None
        text = without_attributes(dialect.comments.without_remark(text))
        if dialect.has_tuples:
            if (inner := untupled(text)) is None:
                raise RecordError("shape", f"{excerpt(text)} is not in brackets, as the others are")
            text = inner
        cells = split(text, dialect.separator)
        if len(cells) != dialect.width:
            if not cells or (len(cells) == 1 and is_plainly_comment(cells[0]) and '"' in text):
                return None
            cells = self._fit(text, cells, number)
        if cells == dialect.header and not is_number(cells[dialect.source]):
            self._input_file.note("the header comes again, and is passed over", number)
            return None
        ends = [cells[dialect.source], cells[dialect.target]]
        if not ends[0] or not ends[1]:
            raise RecordError("shape", f"the source or the target is empty in {excerpt(text)}")
        if "\n" in text and "\n" in ends[0] + ends[1]:
            raise self._input_file.error("a quoted vertex runs on into the next line", number)
        if dialect.only_weights_follow and dialect.width > 2:
            self._check_weights(text, cells)
        return [ends[0], *items_of(ends[1], self._list_mark)] if self._list_mark else ends

    def _is_comment(self, text: str, number: int) -> bool:
        verdict = self._dialect.comments.is_comment(text)
        if verdict is None:
            raise self._input_file.doubt(ambiguous(text), number)
        return verdict

    def _fit(self, text: str, cells: list[str], number: int) -> list[str]:
        """Accept a line of another width only where that cannot mean another edge."""
        dialect = self._dialect
        words = text.split(maxsplit=2)
        if (
            dialect.separator == "\t"
            and len(words) == dialect.width == 2
            and text.isascii()
            and "".join(words).isdigit()
        ):
            return words
        written = text.count(dialect.separator) + 1
        has_empty_end = dialect.separator != SPACES and (dialect.header or written >= dialect.width)
        if has_empty_end and max(dialect.source, dialect.target) < len(cells) < dialect.width:
            return cells
        is_told = self._input_file.options.source_column is not None
        has_only_weights = max(dialect.source, dialect.target) < 2 <= len(cells) <= MAX_CELLS
        if is_told and has_only_weights and all(map(is_number, cells[2:])):
            return cells
        advice = "; for lists of targets, pass --format adjacency" if len(cells) > 1 else ""
        if number == dialect.first_line and not dialect.header:
            advice += "; for a title, pass --skip-lines"
        found = f"over {MAX_CELLS:,}" if len(cells) > MAX_CELLS else len(cells)
        raise RecordError(
            "shape", f"expected {dialect.width} cells and found {found} in {excerpt(text)}{advice}"
        )

    def _check_weights(self, text: str, cells: list[str]) -> None:
        if not all(cell[:1].isdigit() or is_number(cell) for cell in cells[2:]):
            raise RecordError("shape", f"expected a number after the target in {excerpt(text)}")

    def _check_bounds(self, cells: list[str], ids: dict[str, int], names: Names) -> None:
        assert self._dialect.bounds
        lowest, *highests = self._dialect.bounds
        for cell, highest in zip(cells, highests, strict=False):
            if ids[cell] in names or not lowest <= ids[cell] <= highest:
                raise RecordError("id", f"{excerpt(cell)} is not an id from {lowest} to {highest}")
