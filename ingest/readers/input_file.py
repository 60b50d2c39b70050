"""One file being read: its name, the user's options, and where its troubles go."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from ..errors import InputError
from ..model.actions import RECRAWL_REPEATS
from .read_options import ReadOptions
from .summary import Summary

log = logging.getLogger(__name__)

_SHOWN_SKIPS = 5
_SHOWN_LINES, _SHOWN_CHARACTERS = 5, 100


@dataclass
class InputFile:
    """A file that is being read, as its errors and warnings name it."""

    name: str
    options: ReadOptions
    counts: Counter[str]
    """What was left out, by kind, over all files of a run."""
    mutable: bool = False
    """Whether the records are for a mutable graph."""
    is_published: bool = False
    noted: set[str] = field(default_factory=set)
    summary: Summary = field(default_factory=Summary)
    first_lines: Sequence[tuple[int, str]] = ()

    @property
    def suffixes(self) -> list[str]:
        return PurePath(self.name.lower()).suffixes

    def error(self, problem: object, line: int | None = None, unit: str = "line") -> InputError:
        place = self.name if line is None else f"{self.name}, {unit} {line}"
        return InputError(f"{place}: {problem}")

    def doubt(self, problem: str, line: int | None = None) -> InputError:
        """Return the error for a file that has no plain reading. Its notes are the first lines."""
        error = self.error(problem, line)
        for number, text in self.first_lines[:_SHOWN_LINES]:
            shown = text[:_SHOWN_CHARACTERS] + "..." * (len(text) > _SHOWN_CHARACTERS)
            error.add_note(f"{number:>4} | {shown}")
        return error

    def bad(self, problem: object, line: int, unit: str = "line") -> None:
        """Raise InputError, or count the line if the user asked to skip bad ones."""
        if not self.options.skip_bad_lines:
            raise self.error(f"{problem} (--skip-bad-lines passes over such {unit}s)", line, unit)
        self.counts["skipped_lines"] += 1
        if self.counts["skipped_lines"] <= _SHOWN_SKIPS:
            log.warning("skipped %s", self.error(problem, line, unit))

    def note_pages(self) -> None:
        """The file holds web pages, which are likely to be crawled again."""
        if self.is_published and not self.mutable:
            self.note(RECRAWL_REPEATS)

    def note(self, remark: str, line: int | None = None) -> None:
        """Tell the user of a choice that was made for them, once a run."""
        if remark not in self.noted:
            self.noted.add(remark)
            log.warning("%s", self.error(remark, line))
