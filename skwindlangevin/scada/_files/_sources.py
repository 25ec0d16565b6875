"""From paths, patterns, folders and archives to files, each with its format."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from ...exceptions import FileError, ParameterError
from .. import _tuning as tuning
from .._log import check_limit, errors_about_file, shortened

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|srw|parquet|pq|xls[xm]?|ods|nc4?|gz|bz2|xz|zip))+$"
)
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_KEY = re.compile(r"([^\W\d][\w -]*)=(.+)")


@dataclass(frozen=True)
class Source:
    """One file, on disk or in an archive.

    ``title`` is its folder and its name without extensions. It is ``optional`` if the user did
    not name it, and so may be something else than measurements. ``keys`` come from folders such as
    ``turbine=T01``. A sheet has the ``cell_units`` that its formats show, by column.
    """

    name: str
    title: tuple[str, str]
    open: Callable[[], AbstractContextManager[Any]]
    size: int
    optional: bool
    kind: str = "text"
    path: Path | None = None
    keys: tuple[tuple[str, str], ...] = ()
    cell_units: Mapping[int, str] = field(default_factory=dict)

    def whole(self) -> Any:
        """A path or buffer for formats that are not read front to back."""
        if self.path is not None:
            return str(self.path)
        buffer = io.BytesIO()
        with self.open() as stream:
            shutil.copyfileobj(_Limited(stream, tuning.MAX_IN_MEMORY), buffer)
        buffer.seek(0)
        return buffer


def most_unpacked(packed: int) -> int:
    """The bytes that an archive may unpack to."""
    return max(tuning.MAX_UNPACKED, tuning.MAX_PACKING * packed)


def check_unpacked(size: int, limit: int) -> None:
    """Refuse an archive past its limit."""
    if size > limit:
        raise FileError(
            f"it unpacks to more than the limit of {limit / 2**20:,.0f} MB for a file of its size.",
            "If it is sound, unpack it or save it as CSV first.",
        )


def find_sources(path: Any) -> list[Source]:
    """Every file that a path, pattern or list of them stands for, each once."""
    is_list = isinstance(path, Iterable) and not isinstance(path, str | io.IOBase)
    given = list(path) if is_list and not hasattr(path, "columns") else [path]
    if not given or not all(isinstance(entry, str | os.PathLike) for entry in given):
        raise ParameterError(
            f"<parameter> must be a path or a list of paths, not {shortened(path, 40)}.",
            "Give the file's name.",
            parameter="path",
        )
    files: dict[Path, tuple[Path, bool]] = {}
    for entry in given:
        for file, optional in _expand(Path(entry).expanduser()):
            files.setdefault(file.resolve(), (file, optional))
    sources = []
    for file, optional in files.values():
        with errors_about_file(str(file)):
            title = (file.parent.name, _stem(file.name))
            opener = partial(file.open, "rb")
            source = Source(str(file), title, opener, file.stat().st_size, optional, path=file)
            source = replace(source, keys=_keys(file.absolute().parent.parts))
            sources += _unpack(source, most_unpacked(source.size), depth=0)
    return sources


def _keys(folders: Sequence[str]) -> tuple[tuple[str, str], ...]:
    found = filter(None, map(_KEY.fullmatch, folders))
    return tuple(
        (key[1], unquote(key[2]).replace("__HIVE_DEFAULT_PARTITION__", "")) for key in found
    )


def _expand(path: Path) -> list[tuple[Path, bool]]:
    if path.is_file():
        return [(path, False)]
    if path.is_dir():
        inside = (file for file in path.rglob("*") if _is_table(file.relative_to(path).parts))
        files = sorted(file for file in inside if file.is_file())
        with errors_about_file(str(path)):
            _check_count(files)
        return [(file, True) for file in files]
    if path.exists():
        raise FileError(f"{path}: this is a pipe or device.", "Save the data to a file first.")
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 (may be absolute)
    found = [(Path(match), False) for match in matches if Path(match).is_file()]
    if not found:
        raise FileNotFoundError(f"{path}: there is no such file. Check the path.")
    return found


def _is_table(parts: tuple[str, ...]) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
    return not hidden and bool(_EXTENSIONS.search(parts[-1]))


def _check_count(tables: Sequence[object]) -> None:
    if not tables:
        raise FileError("it holds no text, Parquet, Excel or NetCDF files.", "Name the files.")
    check_limit(len(tables), tuning.MAX_FILES, "files", "Name fewer.")


def export_name(path: str | os.PathLike) -> str | None:
    """The name of an export without its extensions, or ``None`` for any other file.

    Parameters
    ----------
    path : path
        A file, which is judged by its name and not opened.

    Returns
    -------
    str or None
        ``None`` for a file that :func:`read_scada` passes over in a folder: a hidden one, or one
        that is not delimited text, Parquet, a workbook or an archive.

    Examples
    --------
    >>> from skwindlangevin.scada import export_name
    >>> export_name("farms/north.csv.gz"), export_name("farms/north.pdf")
    ('north', None)
    """
    name = Path(path).name
    return _stem(name) if _is_table((name,)) else None


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name)


def _unpack(source: Source, limit: int, depth: int) -> list[Source]:
    """Tell the format from the first bytes, since extensions lie."""
    with source.open() as stream:
        magic = stream.read(8)
    if magic.startswith(b"PAR1"):
        return [replace(source, kind="parquet")]
    if magic.startswith(_NETCDF):
        return [replace(source, kind="netcdf")]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        return [replace(source, kind="workbook")]
    packer = next((module for mark, module in _PACKERS.items() if magic.startswith(mark)), None)
    if packer is None and not magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [source]
    if depth > 2:
        raise FileError("it holds archives within archives.", "Unpack it first.")
    if packer is None:
        return _members(source, limit, depth)
    opener = partial(_decompressed, source, packer, limit)
    # Text typically packs to a fifth, and the size that gzip stores wraps at 4 GB.
    inner = replace(source, open=opener, size=5 * source.size, path=None)
    return _unpack(inner, limit, depth + 1)


def _members(source: Source, limit: int, depth: int) -> list[Source]:
    whole = source.whole()
    with zipfile.ZipFile(whole) as archive:
        entries = archive.infolist()
    size = sum(entry.file_size for entry in entries)
    if any(entry.filename in _WORKBOOK_PARTS for entry in entries):
        check_unpacked(size, min(limit, tuning.MAX_IN_MEMORY))
        return [replace(source, kind="workbook", size=size)]
    check_unpacked(size, limit)
    entries = [e for e in entries if not e.is_dir() and _is_table(PurePosixPath(e.filename).parts)]
    _check_count(entries)
    members = []
    for entry in sorted(entries, key=lambda entry: entry.filename):
        inside = PurePosixPath(entry.filename)
        member = Source(
            f"{source.name}/{shortened(entry.filename, 120)}",
            (inside.parent.name or source.title[1], _stem(inside.name)),
            partial(_zipped, whole, entry),
            entry.file_size,
            source.optional or len(entries) > 1,
            keys=source.keys + _keys(inside.parent.parts),
        )
        # Members share the archive's limit, in proportion to their size.
        members += _unpack(member, limit * entry.file_size // max(size, 1), depth + 1)
    return members


@contextmanager
def _zipped(whole: Any, entry: zipfile.ZipInfo) -> Iterator[Any]:
    with zipfile.ZipFile(whole) as archive:
        try:
            stream = archive.open(entry)
        except RuntimeError:
            raise FileError(
                "the archive has a password or an unusual compression.", "Unpack it first."
            ) from None
        with stream:
            yield stream


@contextmanager
def _decompressed(source: Source, packer: Any, limit: int) -> Iterator[Any]:
    with source.open() as packed, packer.open(packed) as stream:
        yield _Limited(stream, limit)


class _Limited(io.BufferedIOBase):
    """A stream that refuses to go on past a number of bytes."""

    def __init__(self, stream: Any, limit: int) -> None:
        self._stream, self._limit, self._count = stream, limit, 0

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        data = self._stream.read(size)
        self._count += len(data)
        check_unpacked(self._count, self._limit)
        return data
