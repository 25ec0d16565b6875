"""The farm's kernel again, as slow and plain numpy over all turbines."""

import numpy as np

from skwindlangevin._kernels import farm as f


def power_coefficient(ratio, pitch):
    x = 1 / (ratio + 0.08 * pitch) - 0.035
    return 0.5176 * (116 * x - 0.4 * pitch - 5) * np.exp(-21 * x) + 0.0068 * ratio


def generator_torque(speed, pitch):
    tracking = np.minimum(f.TRACKING_GAIN * speed**2, f.CUT_IN_SLOPE * (speed - f.CUT_IN_SPEED))
    holding = f.FULL_TORQUE - f.RATED_SLOPE * (f.RATED_SPEED - 0.02 - 0.05 * pitch - speed)
    return np.clip(np.maximum(tracking, holding), 0, f.FULL_TORQUE)


def run_turbines(weather, site, noise):
    n_seconds, _, n = noise.shape
    lengths = np.array([f.LARGE_EDDY, f.MEDIUM_EDDY, f.SMALL_EDDY, f.MEDIUM_EDDY])[:, None]
    eddies, wakes, shed = np.zeros((4, n)), np.zeros((2, n)), np.zeros(n)
    speed, pitch, integral = np.full(n, f.RATED_SPEED), np.zeros(n), np.zeros(n)
    out, dt = np.zeros((3, n_seconds, n)), 1 / f.SUBSTEPS
    for t in range(n_seconds):
        direction, travel = weather.direction[t], max(weather.mean_wind[t], 3)
        degree = int(np.floor(direction)) % 360
        way = np.array([np.interp(direction, range(360), d, period=360) for d in site.distance.T])
        free = np.interp(t - 1 - way / travel, range(n_seconds), weather.carried)
        keep = np.exp(-travel / lengths)
        eddies = keep * eddies + np.sqrt(1 - keep**2) * noise[t, :4]
        level, power = np.zeros(n), np.zeros(n)
        # Turbines take turns, so each sees this second's wakes of those before it.
        for i in range(n):
            arriving = np.linalg.norm(site.shadow[degree, :, i] * shed, axis=1)
            wakes[:, i] += (arriving - wakes[:, i]) / f.WAKE_DELAY
            level[i] = np.hypot(weather.intensity[t], f.WAKE_TURBULENCE * wakes[0, i])
            on_rotor = np.dot([f.LARGE_SHARE, f.MEDIUM_SHARE * f.MEDIUM_ON_ROTOR], eddies[:2, i])
            wind = max(free[i] * (1 - wakes[0, i] + level[i] * on_rotor) * site.inflow[degree], 0.1)
            for _ in range(f.SUBSTEPS):
                coefficient = power_coefficient(min(speed[i] * f.RADIUS / wind, 16), pitch[i])
                torque = generator_torque(speed[i], pitch[i])
                power[i] += dt * (f.EFFICIENCY * torque * speed[i] / 1000 - f.OWN_USE)
                net = f.SWEPT * wind**3 * coefficient / speed[i] - torque - f.FRICTION * speed[i]
                speed[i] = max(speed[i] + dt * net / f.INERTIA, f.IDLE_SPEED)
                error = (speed[i] - f.RATED_SPEED) / (1 + pitch[i] / 12)
                integral[i] = np.clip(integral[i] + dt * f.PITCH_INTEGRAL_GAIN * error, 0, 90)
                wanted = max(integral[i] + f.PITCH_GAIN * error, 0)
                pitch[i] += np.clip(wanted - pitch[i], -f.PITCH_RATE * dt, f.PITCH_RATE * dt)
            shed[i] = 0.55 * (max(coefficient, 0) / f.BEST_COEFFICIENT) ** 1.5
        gust = np.dot([f.LARGE_SHARE, f.MEDIUM_SHARE, f.SMALL_SHARE], eddies[:3])
        hub = free * (1 - wakes[1] + level * gust) + f.ANEMOMETER_NOISE * noise[t, 4]
        out[:, t] = np.maximum(hub, 0), direction + 45 * level * eddies[3], power
    return out
