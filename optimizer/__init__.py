"""DAGs, splits, worst cases, rounding and TE schemes."""

from optimizer.bound import lower_bound
from optimizer.loads import stretch, utilization
from optimizer.optimum import at_load, optimum
from optimizer.schemes import SCHEMES, Solution, coyote, ecmp, optimize, search_weights
from optimizer.worst import WorstCase, worst_case

__all__ = [
    "SCHEMES",
    "Solution",
    "WorstCase",
    "at_load",
    "coyote",
    "ecmp",
    "lower_bound",
    "optimize",
    "optimum",
    "search_weights",
    "stretch",
    "utilization",
    "worst_case",
]
