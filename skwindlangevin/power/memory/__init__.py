"""The generalised Langevin model: a memory of the wind, and coloured, heavy-tailed noise."""
