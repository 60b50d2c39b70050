"""The files that a path stands for: the parts of a job's output, or the one graph in an archive."""

import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePath
from typing import IO, Any

from ..errors import InputError, excerpt
from .source import STDIN, Source

_PART = re.compile(r"part[-.].*")
_BESIDE_THE_GRAPH = re.compile(
    r"(\.|__MACOSX$|readme|licen[cs]e|(meta|ent|rel)\.)|.*\.(md|html|pdf)$", re.IGNORECASE
)
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def files_of(path: Path | str) -> list[Path | str]:
    """Return the parts in a folder that Spark, Hadoop or Dask wrote, or else the path itself."""
    if str(path) == STDIN or not (folder := Path(path)).is_dir():
        return [path]
    if (folder / "_temporary").exists():
        raise InputError(f"{path}: the job that writes this folder has not finished")
    files = sorted(file for file in folder.rglob("[!._]*") if file.is_file())
    others = [file for file in files if not _PART.fullmatch(file.name)]
    if others or not files:
        found = f"has {excerpt(others[0].name)}" if others else "has none"
        raise InputError(
            f"{path}: a folder must hold only part-* files, and this {found}: name the files"
        )
    return [*files]


@contextmanager
def unpacked(source: Source) -> Iterator[Source]:
    """Yield the graph in a zip or tar archive, or else the source itself."""
    start = source.peek(512)
    is_zip = start.startswith(b"PK\x03\x04")
    if not is_zip and start[257:263] not in (b"ustar\0", b"ustar "):
        yield source
        return
    try:
        with ExitStack() as stack:
            members = _zip_members(source, stack) if is_zip else _tar_members(source, stack)
            name, stream = next(members, ("", None))
            if stream is None:
                raise InputError(f"{source.name}: the archive holds no graph")
            yield Source(f"{source.name}/{name}", stream).decompressed(stack)
            if other := next(members, None):
                raise _several(source, [name, other[0]])
    except (tarfile.TarError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{source.name}: a damaged or unusual archive: {error}") from None


def _zip_members(source: Source, stack: ExitStack) -> Iterator[tuple[str, IO[bytes]]]:
    archive = stack.enter_context(zipfile.ZipFile(source.as_file(stack)))
    if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
        raise InputError(f"{source.name}: this is a workbook, which is not supported: save as CSV")
    members = [m for m in archive.infolist() if not m.is_dir() and _may_be_graph(m.filename)]
    if len(members) > 1:
        raise _several(source, [member.filename for member in members])
    for member in members:
        if member.flag_bits & 1:
            raise InputError(f"{source.name}: the archive is encrypted: unpack it")
        yield member.filename, stack.enter_context(archive.open(member))


def _tar_members(source: Source, stack: ExitStack) -> Iterator[tuple[str, IO[bytes] | None]]:
    """A tar archive has no index, so a second graph shows only after the first is read."""
    stream: Any = source
    archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r|"))  # noqa: SIM115
    for member in archive:
        if member.isfile() and _may_be_graph(member.name):
            yield member.name, archive.extractfile(member)


def _may_be_graph(name: str) -> bool:
    return not any(map(_BESIDE_THE_GRAPH.match, PurePath(name).parts))


def _several(source: Source, names: list[str]) -> InputError:
    return InputError(
        f"{source.name}: the archive holds several files, such as {excerpt(names[0])} and "
        f"{excerpt(names[1])}: unpack it, and name those with the edges"
    )
