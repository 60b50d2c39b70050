"""Features whose libraries are optional."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import SpowergraphError


@contextmanager
def needing(extra: str, feature: str) -> Iterator[None]:
    """Turn a failed import into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise SpowergraphError(
            f"{feature} needs {error.name}: install spowergraph with its `{extra}` extra, "
            f"as in `pip install '.[{extra}]'`"
        ) from None
