"""Adjacency lines: a vertex, in PowerGraph's form a count, and then its targets."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ..errors import RecordError, excerpt
from ..model.records import Record, Records, batched, make_record
from .column_names import names_ends
from .edge_list.cells import SPACES, split
from .edge_list.comments import ambiguous, is_escaped_name, is_marked, is_plainly_comment, top_lines
from .edge_list.header import UNLIKE
from .garbled import check_vertices
from .input_file import InputFile
from .profile import Column
from .text import PIECE, Block, Sample, in_pieces, lines_from
from .vertex_cells import MISSING, VERBATIM, VertexRule, items_of

_INTEGER = re.compile(r"[0-9]+")
_INTEGERS = re.compile(r"[\s(\[]*[0-9]+(\s*->)?[0-9\s:,;()\[\]{}]*")
_PAIR = re.compile(
    r"([^\s:=,;()\[\]{}][^\t,;()\[\]{}]*?) *[:=,] *[-+]?[0-9.]+(?:[eE][-+]?\d+)?(?![^\s,;)\]}])"
)
_COLON = re.compile(r":(?:\s+|$)")
_CONVINCING_COUNTS = 3
"""With so many different counts all fitting their lines, the second column is no target."""
_SAMPLED_CHARACTERS = 4096


@dataclass(frozen=True)
class _Form:
    """The way in which one file writes its lines."""

    separator: str
    has_colon: bool
    """Whether a colon ends each line's vertex."""
    has_weights: bool
    has_counts: bool = False
    list_mark: str | None = None

    def cells(self, text: str, *, is_start: bool = True) -> list[str]:
        """Any punctuation parts integers, as in `1: [2, 3]`."""
        if self.has_weights:
            return self._without_weights(text, is_start)
        if self.separator == SPACES and _INTEGERS.fullmatch(text):
            return _INTEGER.findall(text)
        head: list[str] = []
        if self.has_colon and is_start and len(parts := _COLON.split(text, 1)) == 2:
            head, text = split(parts[0], "\t"), parts[1]
        cells = head + split(text, self.separator, None)
        if mark := self.list_mark:
            cells[is_start:] = [item for cell in cells[is_start:] for item in items_of(cell, mark)]
        return cells

    def gap(self, text: str) -> str:
        """Return a pattern for the places at which a long line may be cut."""
        if self.separator != SPACES:
            return re.escape(self.separator)
        return r"[\s,;]+(?=[0-9])" if _INTEGERS.fullmatch(text) and not self.has_weights else r"\s"

    def _without_weights(self, text: str, is_start: bool) -> list[str]:
        gap = "\t" if "\t" in text else None
        vertex, rest = [*text.strip().split(gap, 1), "", ""][:2] if is_start else ("", text)
        if _PAIR.sub("", rest).strip(" \t,;()[]{}"):
            raise RecordError("shape", f"expected targets with weights in {excerpt(text)}")
        head = [vertex.removesuffix(":") if self.has_colon else vertex] if vertex else []
        return head + [target.strip("'\"") for target in _PAIR.findall(rest)]


def read_adjacency(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    first_line = top_lines(sample, input_file.options.comment_marks) + 1
    rows = [
        (number, text[:_SAMPLED_CHARACTERS])
        for number, text in sample
        if number >= first_line and not _is_comment(input_file, number, text)
    ]
    if rows and _has_header(input_file, rows, sample.is_whole):
        first_line, rows = rows[0][0] + 1, rows[1:]
    lines = [text for _, text in rows]
    form, rule = _detect_form(input_file, lines), VertexRule(input_file.options.verbatim)
    if not form.has_weights:
        table = [cells for text in lines if (cells := form.cells(text))]
        _check_for_weights(input_file, lines)
        targets = Column(cell for cells in table for cell in cells[1:20])
        check_vertices(input_file, sources := Column(cells[0] for cells in table), targets)
        form = replace(form, has_counts=_has_counts(input_file, table))
        ids = sum(map(str.isdigit, sources.cells + targets.cells))
        rule = rule._replace(
            integers=len(table) > 2 and ids > 0.85 * len(sources.cells + targets.cells)
        )
    input_file.summary.format = "powergraph" if form.has_counts else input_file.summary.format
    return batched(_records(input_file, lines_from(first_line, blocks), form, rule))


def _has_header(input_file: InputFile, rows: list[tuple[int, str]], is_whole: bool) -> bool:
    (number, first), *body = rows
    if input_file.options.header is not None or not body:
        return bool(input_file.options.header)
    words, are_integers = re.findall(r"\w+", first), all(_INTEGERS.fullmatch(t) for _, t in body)
    if names_ends(words) or (are_integers and not _INTEGERS.fullmatch(first)):
        raise input_file.doubt(UNLIKE, number)
    counts = [str(len(body)), str(sum(len(_INTEGER.findall(text)) - 1 for _, text in body))]
    if is_whole and are_integers and len(body) > 2 and words in (counts, counts[:1]):
        raise input_file.doubt(UNLIKE, number)
    return False


def _records(
    input_file: InputFile, blocks: Iterable[Block], form: _Form, rule: VertexRule
) -> Iterator[Record]:
    for block in blocks:
        for number, text in block.lines():
            if not _is_comment(input_file, number, text):
                try:
                    yield from _parts(text, form, rule)
                except RecordError as error:
                    input_file.bad(error, number)


def _parts(text: str, form: _Form, rule: VertexRule) -> list[Record]:
    """Return a line's record, in parts if it is long, since cells take far more memory than ids."""
    parts: list[Record] = []
    head: list[str] = []
    for piece in in_pieces(text, form.gap(text)) if len(text) > PIECE else [text]:
        if not (cells := head + form.cells(piece, is_start=not head)):
            continue
        head = cells[: 1 + form.has_counts]
        if not MISSING.isdisjoint(cells) or (rule.integers and not "".join(cells).isdigit()):
            cells = [rule.vertex(cell, piece) for cell in cells]
        parts.append(make_record(cells[0], cells[len(head) :], more=True))
    if form.has_counts and parts and head[1:] != [str(sum(len(part.out) for part in parts))]:
        raise RecordError("shape", f"the count does not fit the targets in {excerpt(text)}")
    return parts[:-1] + [last._replace(more=False) for last in parts[-1:]]


def _detect_form(input_file: InputFile, lines: list[str]) -> _Form:
    """A colon is punctuation only if every vertex has it, and no target does."""
    options = input_file.options
    parts = [_COLON.split(text, 1) for text in lines]
    has_colon = all(len(pair) == 2 and "\t" not in pair[0] for pair in parts)
    if has_colon:
        targets = {word for text in lines for word in re.split(r"[\s,;]+", text.strip())[1:]}
        has_colon = not any(f"{vertex.strip()}:" in targets for vertex, _ in parts)
    lists = [pair[-1] for pair in parts] if has_colon else lines
    separator = options.separator_mark or _detect_separator(lines, lists)
    has_weights = options.format == "weighted-adjacency"
    return _Form(separator, has_colon, has_weights, list_mark=options.list_mark)


def _detect_separator(lines: list[str], lists: list[str]) -> str:
    """Tabs let names hold spaces, except in `1<TAB>2 3 4`, where spaces part the ids."""
    if all(map(_INTEGERS.fullmatch, lines)):
        return SPACES
    if any("\t" in text.strip() for text in lists):
        return "\t"
    for mark in ",;":
        is_used = any(mark in text for text in lists)
        if is_used and not any(" " in text.strip().replace(f"{mark} ", mark) for text in lists):
            return mark
    return SPACES


def _check_for_weights(input_file: InputFile, lines: list[str]) -> None:
    """Among integers, `1 2:40 3:41` and `1 2,40;3,41` have two kinds of gap that take turns."""
    if input_file.options.verbatim or not all(map(_INTEGERS.fullmatch, lines)):
        return
    gaps = [_INTEGER.split(text)[2:-1] for text in lines]
    within = {gap for line in gaps for gap in line[0::2]}
    between = {gap for line in gaps for gap in line[1::2]}
    are_pairs = all(len(line) % 2 for line in gaps if line)
    if are_pairs and (within == {":"} or (between and not within & between and " " not in within)):
        raise input_file.doubt(
            f"targets seem to have weights: pass --format weighted-adjacency; {VERBATIM}"
        )


def _has_counts(input_file: InputFile, rows: list[list[str]]) -> bool:
    if input_file.options.format is not None:
        return input_file.options.format == "powergraph"
    if not rows or not all(
        cells[1:2] == [str(len(cells) - 2)] or len(cells) > 500 for cells in rows
    ):
        return False
    if len({len(cells) for cells in rows}) < _CONVINCING_COUNTS:
        raise input_file.doubt(
            "the second column could be a count or a target: "
            "say which with --format powergraph or --format adjacency"
        )
    input_file.note(
        "the second column is taken as a count; --format adjacency reads it as a target"
    )
    return True


def _is_comment(input_file: InputFile, number: int, text: str) -> bool:
    marks = input_file.options.comment_marks
    if not is_marked(text, marks) or (marks is None and is_escaped_name(text)):
        return False
    if marks is None and not is_plainly_comment(text):
        raise input_file.doubt(ambiguous(text), number)
    return True
