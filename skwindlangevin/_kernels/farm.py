"""The turbines of the simulated farm, second by second. SI units, but pitch in degrees and kW."""

import numpy as np

from .array_types import Floats
from .compile import kernel

# docs/datasets.md says which of these values are tuned to the paper's farm.
RADIUS = 40.0
INERTIA = 5.0e6
#: Power in the swept area at 1 m/s, for air of 1.225 kg/m³.
SWEPT = 0.5 * 1.225 * np.pi * RADIUS**2
BEST_COEFFICIENT, BEST_RATIO = 0.48, 8.1
EFFICIENCY = 0.92
FRICTION = 1.8e4
OWN_USE = 8.0
IDLE_SPEED, CUT_IN_SPEED, RATED_SPEED = 0.3, 0.92, 2.0
#: Full load is 3 % above the nameplate's 2 MW, as it was on the paper's farm.
FULL_TORQUE = (2060.0 + OWN_USE) * 1e3 / EFFICIENCY / RATED_SPEED
TRACKING_GAIN = SWEPT * RADIUS**3 * BEST_COEFFICIENT / BEST_RATIO**3
#: Torque per rad/s on the ramps that hold the rotor inside its range of speeds.
CUT_IN_SLOPE, RATED_SLOPE = 2.0e6, 5.0e6
PITCH_GAIN, PITCH_INTEGRAL_GAIN, PITCH_RATE = 60.0, 18.0, 8.0
SUBSTEPS = 2

#: Lengths of the eddies, and their shares of the turbulence's standard deviation.
LARGE_EDDY, MEDIUM_EDDY, SMALL_EDDY = 300.0, 60.0, 15.0
LARGE_SHARE, MEDIUM_SHARE, SMALL_SHARE = 0.75, 0.45, 0.4
#: The part of a medium eddy that survives averaging over the rotor; small ones cancel.
MEDIUM_ON_ROTOR = 0.8
ANEMOMETER_NOISE = 0.1
WAKE_DELAY, WAKE_TURBULENCE = 40.0, 0.45

N_NOISES = 5


def initial_state(n_turbines: int) -> Floats:
    """Rotors at full speed in smooth air, from where they settle in any wind without stalling.

    The columns are four eddies (large, medium, small, sideways), rotor speed, pitch, the pitch
    controller's integral, the wake deficits at rotor and hub, and the deficit the turbine sheds.
    """
    state = np.zeros((n_turbines, 10))
    state[:, 4] = RATED_SPEED
    return state


@kernel
def run_turbines(
    carried: Floats,
    mean_wind: Floats,
    direction: Floats,
    intensity: Floats,
    first: int,
    distance: Floats,
    shadow: Floats,
    inflow: Floats,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Advance ``state[turbine]`` from second ``first``; fill ``out[signal, second, turbine]``.

    The signals are anemometer, vane and power. ``carried`` is the wind at the upwind edge of the
    site. By whole degree of direction, ``distance[degree, turbine]`` is the way from that edge,
    ``shadow[degree, at rotor or at hub, turbine, source]`` the share of a source's wake that
    arrives, and ``inflow[degree]`` the ratio of the wind over the rotor to that at the hub.
    """
    n_turbines = len(state)
    step = 1.0 / SUBSTEPS
    for row in range(out.shape[1]):
        now = first + row
        degree = int(direction[now] % 360.0) % 360
        part = direction[now] % 1.0
        travel = max(mean_wind[now], 3.0)
        large_decay = np.exp(-travel / LARGE_EDDY)
        medium_decay = np.exp(-travel / MEDIUM_EDDY)
        small_decay = np.exp(-travel / SMALL_EDDY)
        large_noise = np.sqrt(1.0 - large_decay * large_decay)
        medium_noise = np.sqrt(1.0 - medium_decay * medium_decay)
        small_noise = np.sqrt(1.0 - small_decay * small_decay)
        for i in range(n_turbines):
            large, medium, small, across = state[i, 0], state[i, 1], state[i, 2], state[i, 3]
            speed, pitch, integral = state[i, 4], state[i, 5], state[i, 6]
            rotor_wake, hub_wake = state[i, 7], state[i, 8]

            at_rotor = at_hub = 0.0
            for j in range(n_turbines):
                on_rotor = shadow[degree, 0, i, j] * state[j, 9]
                on_hub = shadow[degree, 1, i, j] * state[j, 9]
                at_rotor += on_rotor * on_rotor
                at_hub += on_hub * on_hub
            rotor_wake += (np.sqrt(at_rotor) - rotor_wake) / WAKE_DELAY
            hub_wake += (np.sqrt(at_hub) - hub_wake) / WAKE_DELAY

            way = (1.0 - part) * distance[degree, i] + part * distance[(degree + 1) % 360, i]
            left = max(now - 1.0 - way / travel, 0.0)
            before = int(left)
            free = carried[before] + (left - before) * (carried[before + 1] - carried[before])

            large = large_decay * large + large_noise * noise[row, 0, i]
            medium = medium_decay * medium + medium_noise * noise[row, 1, i]
            small = small_decay * small + small_noise * noise[row, 2, i]
            across = medium_decay * across + medium_noise * noise[row, 3, i]
            added = WAKE_TURBULENCE * rotor_wake
            level = np.sqrt(intensity[now] * intensity[now] + added * added)
            gust = LARGE_SHARE * large + MEDIUM_SHARE * medium
            on_rotor = LARGE_SHARE * large + MEDIUM_SHARE * MEDIUM_ON_ROTOR * medium
            hub = free * (1.0 - hub_wake + level * (gust + SMALL_SHARE * small))
            wind = max(free * (1.0 - rotor_wake + level * on_rotor) * inflow[degree], 0.1)

            power = coefficient = 0.0
            for _ in range(SUBSTEPS):
                # The fitted formula turns up again far beyond the ratios it was made for.
                ratio = min(speed * RADIUS / wind, 16.0)
                x = 1.0 / (ratio + 0.08 * pitch) - 0.035
                coefficient = 0.5176 * (116.0 * x - 0.4 * pitch - 5.0) * np.exp(-21.0 * x)
                coefficient += 0.0068 * ratio
                driving = SWEPT * wind * wind * wind * coefficient / speed

                torque = min(TRACKING_GAIN * speed * speed, CUT_IN_SLOPE * (speed - CUT_IN_SPEED))
                # Pitched blades have wind to spare, so the torque stays up through a lull.
                margin = RATED_SPEED - speed - 0.02 - 0.05 * pitch
                torque = min(max(torque, FULL_TORQUE - RATED_SLOPE * margin, 0.0), FULL_TORQUE)
                power += step * (EFFICIENCY * torque * speed * 1e-3 - OWN_USE)
                speed += step * (driving - torque - FRICTION * speed) / INERTIA
                speed = max(speed, IDLE_SPEED)

                # Blades answer more strongly the further they are pitched.
                error = (speed - RATED_SPEED) / (1.0 + pitch / 12.0)
                integral = min(max(integral + step * PITCH_INTEGRAL_GAIN * error, 0.0), 90.0)
                turn = max(integral + PITCH_GAIN * error, 0.0) - pitch
                pitch += min(max(turn, -PITCH_RATE * step), PITCH_RATE * step)

            state[i, 0], state[i, 1], state[i, 2], state[i, 3] = large, medium, small, across
            state[i, 4], state[i, 5], state[i, 6] = speed, pitch, integral
            state[i, 7], state[i, 8] = rotor_wake, hub_wake
            # Close to momentum theory's deficit, which is 0.55 at a thrust coefficient of 0.8.
            taken = max(coefficient, 0.0) / BEST_COEFFICIENT
            state[i, 9] = 0.55 * taken * np.sqrt(taken)

            out[0, row, i] = max(hub + ANEMOMETER_NOISE * noise[row, 4, i], 0.0)
            out[1, row, i] = direction[now] + 45.0 * level * across
            out[2, row, i] = power
