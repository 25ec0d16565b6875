"""One farm, as turbines by time: simulated from a description, or measured and classified."""
