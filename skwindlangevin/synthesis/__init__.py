"""Drawing power paths."""

from ._planned import PlannedFarm
from ._sampling import sample, sample_chunks
from ._synthesizer import PowerSynthesizer
from .downscaler import PowerDownscaler

__all__ = ["PlannedFarm", "PowerDownscaler", "PowerSynthesizer", "sample", "sample_chunks"]
