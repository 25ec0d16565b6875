"""Step 1, files: from paths, patterns, folders, archives and workbooks to streams of bytes."""

from ._sources import Source, check_unpacked, export_name, find_sources, most_unpacked
from ._workbooks import sheets_of

__all__ = ["Source", "check_unpacked", "export_name", "find_sources", "most_unpacked", "sheets_of"]
