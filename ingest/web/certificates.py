"""Trusting a private certificate authority for the length of a crawl."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import UsageError

_VARIABLE = "SSL_CERT_FILE"


@contextmanager
def trusting(ca_file: Path | None) -> Iterator[None]:
    """Scrapy trusts what OpenSSL does. Kafka clients that are made afterwards must not."""
    if ca_file is None:
        yield
        return
    try:
        ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise UsageError(
            f"--ca-file {ca_file} gives no PEM certificate: {error.strerror}"
        ) from None
    earlier, os.environ[_VARIABLE] = os.environ.get(_VARIABLE), str(ca_file)
    try:
        yield
    finally:
        del os.environ[_VARIABLE]
        if earlier is not None:
            os.environ[_VARIABLE] = earlier
