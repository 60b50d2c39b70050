"""Where another program's JSON keeps a vertex and its out-edges."""

import json
from typing import Literal, NamedTuple

from ..errors import RecordError, UsageError, excerpt
from .field_path import FieldPath

Preset = Literal["nutch", "scrapy-cluster"]


class Fields(NamedTuple):
    """The paths to the parts of a record."""

    vertex: FieldPath = FieldPath("vertex")
    out: FieldPath = FieldPath("out")
    status: FieldPath | None = None
    """The HTTP status of a page."""
    location: FieldPath | None = None
    """Where a redirect leads."""
    may_omit_links: bool = False
    """Whether an empty list can mean that the crawler did not look for links."""

    def out_of(self, document: object) -> tuple[list[object], bool]:
        """Return the targets, and whether they came as a list. Raises RecordError."""
        found = self.out.find(document)
        return (found or [], True) if isinstance(found, list | None) else ([found], False)


_PRESETS: dict[Preset, Fields] = {
    # Each value is a list of strings, and a page without links has no "outlinks".
    "nutch": Fields(FieldPath("id"), FieldPath("outlinks?")),
    # At a crawl's greatest depth, "links" is empty whatever the page holds.
    "scrapy-cluster": Fields(
        FieldPath("response_url"),
        FieldPath("links[].url"),
        FieldPath("status_code"),
        FieldPath("response_headers?.Location?"),
        may_omit_links=True,
    ),
}


def choose_fields(
    preset: Preset | None, vertex: str | None, out: str | None, status: str | None
) -> Fields | None:
    """Return the preset with the given paths over it, or None for neither. Raises UsageError."""
    if preset is not None and preset not in _PRESETS:
        raise UsageError(f"--preset must be one of {', '.join(_PRESETS)}")
    if preset is vertex is out is status is None:
        return None
    fields = _PRESETS[preset] if preset else Fields()
    return fields._replace(
        vertex=fields.vertex if vertex is None else FieldPath(vertex),
        out=fields.out if out is None else FieldPath(out),
        status=fields.status if status is None else FieldPath(status),
    )


def parse_json(text: str) -> object:
    """Raises RecordError."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too long or too deep")
        raise RecordError("encoding", f"{excerpt(text)} is not one JSON value: {cause}") from None
