"""Paths into a JSON value, such as `links[].url`.

JMESPath spells them alike, but takes a missing key for no value. A mistyped path would then empty
every page of a mutable graph, where this one raises an error.
"""

import re
from typing import NamedTuple

from ..errors import RecordError, UsageError, excerpt

_STEP = r'(?:"([^"]+)"|([^."?\[\]]+))(\??)(\[\])?'
_PATH = re.compile(rf"{_STEP}(?:\.{_STEP})*")


class _Step(NamedTuple):
    key: str
    is_optional: bool
    is_list: bool


class FieldPath:
    """Keys joined by dots. After a key, `?` lets it be missing, and `[]` takes each of its items.

    A key that holds any of these marks goes in double quotes. Raises UsageError.
    """

    def __init__(self, text: str) -> None:
        if not _PATH.fullmatch(text):
            raise UsageError(
                f"{excerpt(text)} is not a field's path, such as url, page.url or links[].url"
            )
        self._text = text
        self._steps = [
            _Step(quoted or bare, bool(optional), bool(brackets))
            for quoted, bare, optional, brackets in re.findall(_STEP, text)
        ]

    def __str__(self) -> str:
        return self._text

    def find(self, document: object) -> object:
        """Return the value, or a list if the path has `[]` or ends early. Raises RecordError."""
        values, is_single = [document], True
        for step in self._steps:
            values = [found for value in values for found in self._follow(step, value)]
            is_single &= not step.is_list
        return values[0] if is_single and values else values

    def find_one(self, document: object) -> object:
        """Return the only value, which may stand in a list. Raises RecordError."""
        found = self.find(document)
        if not isinstance(found, list):
            return found
        if len(found) != 1:
            raise RecordError("shape", f"{self} must hold one value, not {len(found):,}")
        return found[0]

    def _follow(self, step: _Step, parent: object) -> list[object]:
        if not isinstance(parent, dict):
            raise self._error(f'expected a map with "{step.key}", not {excerpt(parent)}')
        value = parent.get(step.key)
        if value is None and step.is_optional:
            return []
        if step.key not in parent:
            keys = ", ".join(map(excerpt, list(parent)[:12])) or "none"
            raise self._error(f'"{step.key}" is missing; the keys there are {keys}')
        if not step.is_list:
            return [value]
        if not isinstance(value, list | None):
            raise self._error(f'"{step.key}" must be a list, not {excerpt(value)}')
        return value or []

    def _error(self, problem: str) -> RecordError:
        return RecordError("shape", f"cannot follow {self}: {problem}")
