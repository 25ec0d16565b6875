"""The Langevin models of Milan et al. (2014). ``docs/method.md`` maps each equation to code."""
