"""From SCADA and mast exports to clean tables and farm signals."""

# Reading is a line of steps, and none imports a later one:
#
#     _files -> _header -> _columns -> _time -> _units -> _cleaning -> _aggregate
#
# _plan settles the steps for each file; _reader then sends its rows through them.
from ._aggregate import aggregate_farm
from ._chunks import is_large, read_farm_chunks
from ._files import export_name
from ._reader import read_scada
from ._small_tables import read_power_curve
from ._stops import read_stops

__all__ = [
    "aggregate_farm",
    "export_name",
    "is_large",
    "read_farm_chunks",
    "read_power_curve",
    "read_scada",
    "read_stops",
]
