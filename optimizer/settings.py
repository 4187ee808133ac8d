"""The settings of a run, which every operation of every scheme gets as one value."""

from dataclasses import dataclass
from numbers import Integral
from typing import Literal, TypedDict, get_args

from netmodel import Demands, InputError, Network
from netmodel.errors import unknown
from netmodel.limits import MAX_NEXT_HOPS
from optimizer.clock import Clock, Progress
from optimizer.graph.dags import GivenDags
from optimizer.graph.timing import clock_for
from optimizer.problem import Normalizer, Problem
from optimizer.rounding.budget.search import Budget
from optimizer.rounding.limits import HopLimits, check_max_next_hops

Solver = Literal["descent", "gp"]
SOLVERS: tuple[Solver, ...] = get_args(Solver)
# The most extra next hops per interface, unless the user says otherwise.
VIRTUAL_LINKS = 10


@dataclass(frozen=True)
class Settings:
    """`optimize` says what each one means. The `time_limit` holds for each operation anew."""

    virtual_links: int | None = VIRTUAL_LINKS
    max_next_hops: int = MAX_NEXT_HOPS
    max_lies: int | None = None
    normalize: Normalizer = "any"
    dags: GivenDags | None = None
    solver: Solver = "descent"
    seed: int = 0
    time_limit: float | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise unknown("solver", self.solver, SOLVERS)
        if self.virtual_links is not None and self.virtual_links < 0:
            raise InputError(f"virtual links are {self.virtual_links}; they must be 0 or more.")
        budget = self.max_lies
        if budget is not None and not (isinstance(budget, Integral) and budget >= 0):
            raise InputError(f"max_lies is {budget!r}; it must be a whole number, 0 or more, or None for no budget.")
        check_max_next_hops(self.max_next_hops)

    @property
    def limits(self) -> HopLimits | None:
        """None for ideal fractions."""
        return HopLimits.of(self.virtual_links, self.max_next_hops, self.max_lies)

    @property
    def budget(self) -> Budget:
        return Budget(self.max_lies, self.limits, self.seed)

    def problem(self, network: Network, demands: Demands, *, only_to_rate: bool = False) -> Problem:
        return Problem(network, demands, self.normalize, self.dags, only_to_rate=only_to_rate)

    def clock(self, network: Network) -> Clock:
        """It starts now."""
        return clock_for(network, self.time_limit, self.progress)


class Options(TypedDict, total=False):
    """Some of the `Settings`, by name: the keywords of `optimize`, or those that one scheme of a run overrides."""

    virtual_links: int | None
    max_next_hops: int
    max_lies: int | None
    normalize: Normalizer
    dags: GivenDags | None
    solver: Solver
    seed: int
    time_limit: float | None
    progress: Progress | None
