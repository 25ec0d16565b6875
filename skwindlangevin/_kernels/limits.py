"""Holding paths within limits without a change of their energy."""

from .array_types import Flags, Floats
from .compile import kernel


@kernel
def hold_within(
    power: Floats, restart: Flags, limits: Floats, rule: tuple[float, float], offset: Floats
) -> None:
    """Clip ``power[row, path]`` in place, after adding each path's ``offset``.

    The offset integrates the difference between the given and the written power, so their sums stay
    together. ``rule`` is its gain per row, and its bound as a share of the range of ``limits``.
    """
    gain, largest = rule
    for row in range(len(power)):
        for path in range(len(offset)):
            given, lowest, highest = power[row, path], limits[0, path], limits[1, path]
            if restart[row]:
                offset[path] = 0.0
            if given == given:
                held = min(max(given + offset[path], lowest), highest)
                most = largest * (highest - lowest)
                offset[path] = min(max(offset[path] + gain * (given - held), -most), most)
                power[row, path] = held
