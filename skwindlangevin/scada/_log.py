"""What reading chose, converted and removed, and the errors that name the file."""

import lzma
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from .._core.errors import errors_about
from .._core.words import quoted as quoted
from .._core.words import shortened as shortened
from ..exceptions import AssumptionWarning, DataWarning, FileError, SkwindlangevinWarning

_MOST_REMARKS = 30
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class NoDataError(FileError):
    """Not a table of measurements, which is excused in a folder, archive or workbook."""


class EmptyError(NoDataError):
    """A file without rows, which is excused beside any others."""


@contextmanager
def errors_about_file(name: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a short ``FileError`` that names it."""
    with errors_about(name):
        try:
            yield
        except MemoryError:
            raise
        except _DAMAGE as error:
            cause = f"the file is damaged, cut short or not open to you ({shortened(error, 90)})."
            raise FileError(cause, "Check its rights, or export or copy it again.") from None


def check_limit(count: int, limit: int, what: str, remedy: str = "Export fewer.") -> None:
    """Refuse a file that has more of something than can be held."""
    if count > limit:
        raise FileError(f"it has {count:,} {what}, past the limit of {limit:,}.", remedy)


class ReadLog:
    """Collects remarks and counts from the threads that read."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[SkwindlangevinWarning] = []
        self._removed: dict[tuple[str, str], tuple[int, str]] = {}
        self._lock = threading.Lock()

    def note(self, text: str) -> None:
        """Record something that was done."""
        self._add(self.notes, text)

    def alert(self, cause: str, remedy: str, **mending: Any) -> None:
        """Keep a warning about the data until the reading is done."""
        self._add(self.warnings, DataWarning(cause, remedy, **mending))

    def assume(self, cause: str, remedy: str, **mending: Any) -> None:
        """Keep a warning about a guess until the reading is done."""
        self._add(self.warnings, AssumptionWarning(cause, remedy, **mending))

    def remove(self, column: str, reason: str, count: Any, example: Any) -> None:
        """Count values of a column that became NaN, or whole rows for the column "rows"."""
        if count:
            with self._lock:
                before, shown = self._removed.get((column, reason), (0, shortened(example)))
                self._removed[column, reason] = before + int(count), min(shown, shortened(example))

    def count(self, column: str, reason: str) -> tuple[int, str]:
        """How many were removed for a reason, and an example."""
        return self._removed.get((column, reason), (0, ""))

    def removed(self) -> list[dict[str, Any]]:
        """All removals as plain data."""
        with self._lock:
            return [
                {"column": column, "reason": reason, "count": count, "example": example}
                for (column, reason), (count, example) in sorted(self._removed.items())
            ]

    def _add(self, remarks: list[Any], remark: Any) -> None:
        with self._lock:
            if len(remarks) < _MOST_REMARKS and str(remark) not in map(str, remarks):
                remarks.append(remark)
