"""The parts of DriftAnomalyDetector, which judges the total power of a farm."""
