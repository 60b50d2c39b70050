"""The SQLite database in which a crawl keeps its frontier.

Scrapy's JOBDIR is sound only after a clean stop, and forgets the requests that were under way.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..errors import SpowergraphError, UsageError

_APPLICATION_ID = int.from_bytes(b"spg1")
_SCHEMA = f"""
    BEGIN;
    PRAGMA application_id = {_APPLICATION_ID};
    CREATE TABLE crawl (identity TEXT NOT NULL);
    CREATE TABLE visits (url TEXT NOT NULL UNIQUE, depth INT, redirects INT, outcome INT);
    CREATE INDEX by_outcome ON visits (outcome);
    CREATE TABLE host_links (host TEXT, target TEXT, UNIQUE (host, target));
    COMMIT;
"""


@contextmanager
def open_state(path: Path | None, identity: dict[str, Any]) -> Iterator[sqlite3.Connection]:
    """Open and lock a crawl's state, or a temporary one. Raises SpowergraphError.

    `identity` names what must stay the same for the crawl to go on.
    """
    try:
        with closing(sqlite3.connect(path.absolute() if path else "", timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                database.execute("PRAGMA journal_mode = WAL")
                database.executescript(_SCHEMA)
            if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
                raise UsageError(f"{path} is not the state of a crawl: choose another --state")
            _claim(database, path, identity)
            yield database
    except sqlite3.Error as error:
        is_locked = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        cause = "another crawl is using it" if is_locked else error
        place = path or "a temporary file"
        raise SpowergraphError(f"cannot keep the crawl's state in {place}: {cause}") from None


def clear_state(database: sqlite3.Connection) -> None:
    """Have the next crawl with this state start from the beginning, whatever its options."""
    with database:
        for table in "crawl", "visits", "host_links":
            database.execute(f"DELETE FROM {table}")


def _claim(database: sqlite3.Connection, path: Path | None, identity: dict[str, Any]) -> None:
    with database:
        claim = "INSERT INTO crawl SELECT ? WHERE NOT EXISTS (SELECT 1 FROM crawl)"
        database.execute(claim, [json.dumps(identity)])
    stored = json.loads(database.execute("SELECT identity FROM crawl").fetchone()[0])
    if changed := [name for name, value in identity.items() if stored.get(name) != value]:
        raise UsageError(
            f"{path} is the state of a crawl that differs in its {' and '.join(changed)}: "
            "repeat that crawl's command, or choose another --state"
        )
