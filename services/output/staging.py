"""Filling a folder all at once or not at all, and never over someone else's files."""

import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ..errors import OutputError

MANIFEST = "manifest.json"
REPORTERS = "vertices.shards"
FORMAT_NAME = "spowergraph"

_STAGING_PREFIX = ".spowergraph-"
_OUR_FILES = re.compile(r"manifest\.json|vertices\.\w+|edges|edges/machine-\d+\.\w+")


class Staging:
    """A hidden folder in which output is written first.

    Files are written under `path`, a hidden folder inside the target, and moved up at the end.

    An earlier output in the target is replaced. Other content is refused, unless `overwrite` is
    set: then it stays, but for entries with the names of ours.
    """

    def __init__(self, target: Path, overwrite: bool) -> None:
        self._target = target
        self._made = [folder for folder in (target, *target.parents) if not folder.exists()]
        try:
            if not self._made and not overwrite:
                _refuse_foreign_content(target)
            target.mkdir(parents=True, exist_ok=True)
            self.path = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=target))
        except OSError as error:
            raise OutputError(f"cannot write to {target}: {error.strerror}") from None

    def sync(self) -> None:
        """Put the staged files safely on disk."""
        for path in self.path.rglob("*"):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def publish(self) -> None:
        """The manifest leaves first and comes last, so a folder that has one is whole.

        If that is interrupted, the earlier output is put back.
        """
        staged = sorted(self.path.iterdir(), key=lambda entry: entry.name == MANIFEST)
        target, replaced = self._target, self.path / "replaced"
        replaced.mkdir()
        earlier = ["vertices.tsv", "vertices.parquet", REPORTERS] * _has_our_manifest(target)
        names = dict.fromkeys([MANIFEST, *earlier, *(entry.name for entry in staged)])
        moves = [(target / n, replaced / n) for n in names if os.path.lexists(target / n)]
        moves += [(entry, target / entry.name) for entry in staged]
        try:
            for old, new in moves:
                old.rename(new)
        except BaseException:
            for old, new in reversed(moves):
                if not os.path.lexists(old):
                    new.rename(old)
            raise
        self._made = []

    def close(self) -> None:
        """Remove what was not published, with the folders that were made for it."""
        shutil.rmtree(self.path, ignore_errors=True)
        for folder in self._made:
            with suppress(OSError):
                folder.rmdir()


def _refuse_foreign_content(target: Path) -> None:
    entries = [entry for entry in target.iterdir() if not entry.name.startswith(_STAGING_PREFIX)]
    if (target / "edges").is_dir():
        entries += (target / "edges").iterdir()
    names = sorted(entry.relative_to(target).as_posix() for entry in entries)
    if _has_our_manifest(target):
        names = [name for name in names if not _OUR_FILES.fullmatch(name)]
    if names:
        raise OutputError(
            f"{target} holds other content, such as {names[0]!r}: "
            "choose another folder, or pass --overwrite"
        )


def _has_our_manifest(target: Path) -> bool:
    try:
        return bool(json.loads((target / MANIFEST).read_bytes())["format"] == FORMAT_NAME)
    except (OSError, ValueError, KeyError, TypeError):
        return False
