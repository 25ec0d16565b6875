"""The colours and dashes of all figures."""

from typing import Any

import numpy as np
from matplotlib import colormaps

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLACK, GREY = "#000000", "#8c8c8c"
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, PURPLE, SKY = "#e69f00", "#cc79a7", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)

_DASHES = ("-", "--", "-.", ":")


def line_style(number: int) -> dict[str, Any]:
    """Colour and dashes of the curve with this number; dashes change when colours run out."""
    lap, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def ordered_colours(count: int) -> list[Any]:
    """Colours from dark to light, for curves that have an order."""
    return [BLUE] if count == 1 else list(colormaps["viridis"](np.linspace(0.0, 0.88, count)))
