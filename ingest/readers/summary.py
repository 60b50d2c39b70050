"""How a file was read, for the line that every run prints and for `inspect`."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import excerpt
from ..model.ids import Vertex
from ..model.records import Records

_FIRST_EDGES = 5
_SEPARATORS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}


class ColumnSummary(NamedTuple):
    """One column of a table."""

    position: int
    name: str | None
    holds: str
    read_as: str | None
    """Either "source" or "target", if it is read."""


@dataclass
class Summary:
    """What the reader of one file has found."""

    file: str = ""
    format: str = ""
    separator: str | None = None
    columns: list[ColumnSummary] = field(default_factory=list)
    first_edges: list[tuple[Vertex, Vertex]] = field(default_factory=list)

    def take_edges(self, records: Records) -> None:
        ends = (column[:_FIRST_EDGES].tolist() for column in records.edges())
        names = records.names
        self.first_edges = [(names.get(u, u), names.get(v, v)) for u, v in zip(*ends, strict=True)]

    def how(self) -> str:
        """Return the format, the separator and the columns in words."""
        text = self.format
        if self.separator:
            text += f" separated by {_SEPARATORS.get(self.separator, repr(self.separator))}"
        ends = {c.read_as: excerpt(c.name) if c.name else c.position for c in self.columns}
        if self.columns:
            text += f", from column {ends['source']} to column {ends['target']}"
        return text + f" of {len(self.columns)}" * (len(self.columns) > 2)

    def line(self) -> str:
        edges = [f"the first edge is {excerpt(u)} -> {excerpt(v)}" for u, v in self.first_edges]
        return f"{self.file}: read as {self.how()}; {edges[0] if edges else 'it has no edge'}"
