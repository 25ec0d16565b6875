"""The simulated side: a description of the farm, one wind field, and one simulator."""
