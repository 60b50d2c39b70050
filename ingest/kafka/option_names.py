"""What the user calls the options of a connection, so that advice names what they can change."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class OptionNames(NamedTuple):
    """The words for each option, as they stand after "check"."""

    kafka: str
    kafka_config: str
    graph: str


_ARGUMENTS = OptionNames("the argument `kafka`", "`kafka_config`", "the argument `graph`")
_current = ContextVar("option_names", default=_ARGUMENTS)


def current_names() -> OptionNames:
    return _current.get()


@contextmanager
def naming(names: OptionNames) -> Iterator[None]:
    """Give these names, in place of the Python API's, to each `Cluster` that this thread makes."""
    token = _current.set(names)
    try:
        yield
    finally:
        _current.reset(token)
