"""The parts of a fitted model as the plain dicts that are stored, and back."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

Part = TypeVar("Part")


def to_plain(part: Any, keys: Mapping[str, str]) -> dict[str, Any]:
    """The fields of a dataclass or named tuple; ``keys`` has those stored under another name."""
    return {keys.get(name, name): getattr(part, name) for name in type(part).__match_args__}


def from_plain(kind: type[Part], stored: Mapping[str, Any], keys: Mapping[str, str]) -> Part:
    """The inverse. Arrays are copied: for read-only ones the kernels would compile again."""
    values = (stored[keys.get(name, name)] for name in kind.__match_args__)  # type: ignore[attr-defined]
    return kind(*(np.array(one) if isinstance(one, np.ndarray) else one for one in values))
