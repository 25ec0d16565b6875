"""Statistics that judge a power signal, aware of its step and its gaps.

"The paper" is Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance
monitoring of wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
"""

from ._comparison import compare_models, crps_scorer, increment_scorer, log_likelihood_scorer
from ._diagnostics import diagnose
from ._distributions import (
    EnsembleSummary,
    energy_deviation,
    increment_density,
    power_distribution,
    ramp_table,
    summarize_ensemble,
)
from ._scaling import (
    autocorrelation,
    flatness,
    kolmogorov_exponents,
    scaling_exponents,
    spectrum,
    structure_functions,
)

__all__ = [
    "EnsembleSummary",
    "autocorrelation",
    "compare_models",
    "crps_scorer",
    "diagnose",
    "energy_deviation",
    "flatness",
    "increment_density",
    "increment_scorer",
    "kolmogorov_exponents",
    "log_likelihood_scorer",
    "power_distribution",
    "ramp_table",
    "scaling_exponents",
    "spectrum",
    "structure_functions",
    "summarize_ensemble",
]
