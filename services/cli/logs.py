"""Logs, on standard error."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Literal

from .display import one_line

LogFormat = Literal["text", "json"]

_logger = logging.getLogger("spowergraph")


class _Handler(logging.Handler):
    """Looks up standard error for each line, so that lines print above a progress bar."""

    def __init__(self, log_format: LogFormat | None) -> None:
        super().__init__()
        self.log_format = log_format
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        time, text = datetime.fromtimestamp(record.created, UTC), record.getMessage()
        if self.log_format == "json":
            level = record.levelname.lower()
            line = json.dumps({"time": time.isoformat(), "level": level, "message": text})
        elif self.log_format == "text":
            line = f"{time.astimezone():%Y-%m-%d %H:%M:%S} {record.levelname} {one_line(text)}"
        elif text in self._said:  # A command that reads its files twice finds the same twice.
            return
        else:
            self._said.add(text)
            line = one_line(text)
        print(line, file=sys.stderr, flush=True)


def set_up_logging(log_format: LogFormat | None = None) -> None:
    """A service has a format. A command that ends has none, and prints bare messages."""
    _logger.handlers, _logger.propagate = [_Handler(log_format)], False
    _logger.setLevel(logging.INFO)


def log_failure(message: object) -> None:
    """Print the last line of a command that failed."""
    if any(getattr(handler, "log_format", None) == "json" for handler in _logger.handlers):
        _logger.error("%s", message)
    else:
        print(f"error: {one_line(message)}", file=sys.stderr)
        for note in getattr(message, "__notes__", ()):
            print("\t".join(map(one_line, note.split("\t"))), file=sys.stderr)
