"""Edge lists: a source and a target on each line."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import RecordError, excerpt
from ..ids import Names, identify
from .cells import SPACES, ends_inside_quotes, split
from .clean_rows import read_clean_rows
from .comments import ambiguous, is_marked, is_plainly_comment
from .context import Context
from .grouping import Edges
from .header import is_number
from .integers import parse_integers
from .layout import Layout, without_attributes
from .text import Block, lines_from

_MAX_QUOTED_LINES = 100
_STRETCH_GROWTH = 8
_RESPELLED_INTEGER = re.compile(r"\+?\d+(\.0+|([.,\s]\d{3})+|(\.\d+)?[eE]\+\d+)?")
_NUMBER_AS_NAME = "a number spelled like 007, 7.0 or 7,000 is a name, and not the id 7 or 7000"


def read_edges(context: Context, layout: Layout, blocks: Iterable[Block]) -> Iterator[Edges]:
    """Give each line to the compiled path, and what that stops at to `_LineReader`."""
    reader = _LineReader(context, layout)
    marks = layout.comments.marks or ""
    may_compile = not marks.strip("#%") or min(layout.source, layout.target) == 0
    for first_line, data in lines_from(layout.first_line, blocks):
        line, position, stretch = first_line, 0, 1
        while position < len(data):
            if may_compile and not reader.is_inside_quotes:
                src, dst, position = parse_integers(data, position, layout)
                line += len(src)
                if len(src):
                    yield Edges(src, dst, {})
            else:
                src = np.empty(0, np.int64)
            # Where the compiled path gets nowhere, as with names, it is tried ever more rarely.
            stretch = 1 if len(src) > 100 else _STRETCH_GROWTH * stretch
            end = data.find(b"\n", position + stretch - 1) + 1 or len(data)
            if position < end:
                yield reader.read(Block(line, data[position:end]))
            line, position = line + data.count(b"\n", position, end), end
    reader.finish()


class _LineReader:
    """The full rules, for any line."""

    def __init__(self, context: Context, layout: Layout) -> None:
        self._context, self._layout = context, layout
        self._open: list[tuple[int, str]] = []
        self._has_seen_word = False
        # In a bare file of tabs or spaces, a lone quote is likelier part of a name.
        self._may_span = layout.separator not in ("\t", SPACES) or layout.header is not None

    @property
    def is_inside_quotes(self) -> bool:
        return bool(self._open)

    def read(self, block: Block) -> Edges:
        if not self._open and (edges := read_clean_rows(block, self._layout, self._identify)):
            return edges
        ids: list[int] = []
        known: dict[str, int] = {}
        names: Names = {}
        for number, text in self._rows(block):
            try:
                if ends := self._ends(text, number):
                    for cell in ends:
                        if cell not in known:
                            known[cell] = self._identify(cell, names, number)
                    edge = known[ends[0]], known[ends[1]]
                    if self._layout.bounds:
                        self._check_bounds(ends, edge, names)
                    ids += edge
            except RecordError as error:
                self._context.bad(error, number)
        array = np.array(ids, np.int64)
        return Edges(array[0::2], array[1::2], names)

    def finish(self) -> None:
        if self._open:
            raise self._context.error("a quote opens here and never closes", self._open[0][0])

    def _identify(self, cell: str, names: Names, number: int | None = None) -> int:
        vertex = identify(cell, names)
        if vertex in names and not self._layout.bounds:
            if _RESPELLED_INTEGER.fullmatch(cell):
                self._context.note(_NUMBER_AS_NAME, number)
            elif self._layout.comments.mostly_integers and not self._has_seen_word:
                self._has_seen_word = True
                self._context.note(f"{excerpt(cell)} is taken as a name, among integer ids", number)
        return vertex

    def _rows(self, block: Block) -> Iterator[tuple[int, str]]:
        """Yield lines, but join those that a quoted cell spans."""
        layout = self._layout
        for number, text in block.lines():
            if self._open or (self._may_span and '"' in text and not is_plainly_comment(text)):
                self._open.append((number, text))
                number, text = self._open[0][0], "\n".join(part for _, part in self._open)
                if ends_inside_quotes(text, layout.separator):
                    if len(self._open) >= _MAX_QUOTED_LINES:
                        self.finish()
                    continue
                self._open = []
            yield number, text

    def _ends(self, text: str, number: int) -> tuple[str, str] | None:
        """Return the source and the target, or None if the line holds no edge and no fault."""
        layout = self._layout
        text = text.removeprefix("\ufeff")
        if is_marked(text, layout.comments.marks) and self._is_comment(text, number):
            return None
        cells = split(
            without_attributes(text) if layout.separator == SPACES else text, layout.separator
        )
        if len(cells) != layout.width:
            if not cells or (len(cells) == 1 and is_plainly_comment(cells[0]) and '"' in text):
                return None
            cells = self._fit(text, cells, number)
        if cells == layout.header:
            self._context.note("the header comes again, and is passed over", number)
            return None
        ends = cells[layout.source], cells[layout.target]
        if not ends[0] or not ends[1]:
            raise RecordError("shape", f"the source or the target is empty in {excerpt(text)}")
        if "\n" in text and "\n" in ends[0] + ends[1]:
            raise self._context.error("a quoted vertex runs on into the next line", number)
        if layout.only_weights_follow and layout.width > 2:
            self._check_weights(text, cells)
        return ends

    def _is_comment(self, text: str, number: int) -> bool:
        verdict = self._layout.comments.is_comment(text)
        if verdict is None:
            raise self._context.error(ambiguous(text), number)
        return verdict

    def _fit(self, text: str, cells: list[str], number: int) -> list[str]:
        """Accept a line of another width only where that cannot mean another edge."""
        layout = self._layout
        words = text.split()
        if (
            layout.separator == "\t"
            and len(words) == layout.width == 2
            and text.isascii()
            and "".join(words).isdigit()
        ):
            return words
        written = text.count(layout.separator) + 1
        has_empty_end = layout.separator != SPACES and (layout.header or written >= layout.width)
        if has_empty_end and max(layout.source, layout.target) < len(cells) < layout.width:
            return cells
        advice = "; for lists of targets, pass --format adjacency" if len(cells) > 1 else ""
        if number == layout.first_line and not layout.header:
            advice += "; for a title, pass --skip-lines"
        raise RecordError(
            "shape",
            f"expected {layout.width} cells and found {len(cells)} in {excerpt(text)}{advice}",
        )

    def _check_weights(self, text: str, cells: list[str]) -> None:
        if not all(cell[:1].isdigit() or is_number(cell) for cell in cells[2:]):
            raise RecordError("shape", f"expected a number after the target in {excerpt(text)}")

    def _check_bounds(self, ends: tuple[str, str], edge: tuple[int, int], names: Names) -> None:
        assert self._layout.bounds
        lowest, *highests = self._layout.bounds
        for cell, vertex, highest in zip(ends, edge, highests, strict=True):
            if vertex in names or not lowest <= vertex <= highest:
                raise RecordError("id", f"{excerpt(cell)} is not an id from {lowest} to {highest}")
