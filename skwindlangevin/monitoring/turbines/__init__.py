"""``TurbineLossDetector``: each turbine against its own curve and its neighbours."""
