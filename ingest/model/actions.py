"""What a record does to its vertex's out-edges, and the keys that say so."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from ..errors import RecordError, excerpt

EDIT_KEYS = "replace", "remove", "delete"
NEEDS_MUTABLE = "only a graph made with `spowergraph create --mutable` can lose edges"
RECRAWL_REPEATS = (
    "crawling a page again repeats its edges and removes none: "
    "for a recrawl, make the graph with `spowergraph create --mutable`"
)


class Action(IntEnum):
    """What a record does. All but ADD need a mutable graph. The values are stored."""

    ADD = 0
    """Add the listed edges."""
    REPLACE = 1
    """The listed edges are now all of the vertex's out-edges."""
    REMOVE = 2
    """Remove the listed edges."""
    DELETE = 3
    """Remove all out-edges, and the vertex too once nothing links to it. It lists no edges."""


def is_unused(value: object) -> bool:
    """A producer with a fixed schema sends the keys that it does not use as null, false or []."""
    return value is None or value is False or value == []


def has_edit_keys(fields: Mapping[Any, Any]) -> bool:
    return not all(map(is_unused, map(fields.get, EDIT_KEYS)))


def read_action(fields: Mapping[Any, Any]) -> tuple[Action, object]:
    """Return what a record of a mutable graph asks for, with its list. Raises RecordError."""
    out, replace, remove, delete = map(fields.get, ("out", *EDIT_KEYS))
    for key, value in ("replace", replace), ("delete", delete):
        if value is not True and not is_unused(value):
            raise RecordError("shape", f'"{key}" must be true or false, not {excerpt(value)}')
    if not isinstance(remove, list) and not is_unused(remove):
        raise RecordError("shape", f'"remove" must be a list, not {excerpt(remove)}')
    if bool(replace or not is_unused(out)) + bool(remove) + bool(delete) > 1:
        raise RecordError("shape", 'a record takes only one of "out", "remove" and "delete"')
    if delete:
        return Action.DELETE, []
    if remove or (remove == [] and out != [] and is_unused(out) and not replace):
        return Action.REMOVE, remove
    if "out" not in fields:
        raise RecordError("shape", 'a record must have "out", "remove" or "delete"')
    return Action.REPLACE if replace else Action.ADD, out
