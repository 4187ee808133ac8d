"""The exact worst case of a routing."""

from dataclasses import dataclass

import numpy as np

from netmodel import Demands, Matrix, Routing
from netmodel.network import Floats, Pair
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock, Progress
from optimizer.exact.link import CLOSE, LinkProgram
from optimizer.graph.dags import GivenDags
from optimizer.graph.timing import clock_for
from optimizer.lp.certificate import EXACT, ratios_at_most
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Normalizer, Problem

# With fewer arcs × links than this, solving every link's program beats finding prices first.
_SCREEN_FROM = 40_000


@dataclass(frozen=True)
class WorstCase:
    """The largest ratio of a routing's MLU to the optimal MLU, and where it occurs.

    Attributes
    ----------
    ratio : float
        The performance ratio.
    matrix : Matrix
        A traffic matrix among the demands that causes it, in bit/s.
    link : (str, str)
        The source and target of the busiest link under that matrix.
    exact : bool
        Whether `matrix` is proven to reach `ratio`, and link prices prove that no matrix exceeds it, both within
        a millionth. If a time limit or rounding errors prevented that, `ratio` is a proven upper bound.
    at_least : float
        The ratio that `matrix` is proven to reach. The true one lies from this to `ratio`; they are equal if `exact`.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Matrix, load_network
    >>> from optimizer import ecmp, worst_case
    >>> network = load_network(nx.complete_graph("abc"))
    >>> matrix = Matrix.from_flows(network, {("a", "c"): network.links[0].capacity})
    >>> worst = worst_case(ecmp(network), matrix)
    >>> list(worst.matrix.flows), worst.link, worst.exact
    ([('a', 'c')], ('a', 'c'), True)
    """

    ratio: float
    matrix: Matrix
    link: Pair
    exact: bool = True
    at_least: float = 0.0


@dataclass(frozen=True)
class Rated:
    """A routing whose worst case is already known."""

    routing: AnyRouting
    worst: WorstCase


def worst_case(
    routing: AnyRouting,
    demands: Demands,
    *,
    normalize: Normalizer = "any",
    dags: GivenDags | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> WorstCase:
    """Find a routing's exact performance ratio, and the traffic matrix that causes it.

    Parameters
    ----------
    routing : Routing or TunnelRouting
        The routing to judge.
    demands : Matrix, Bounds or MatrixSet
        The traffic matrices that may occur.
    normalize : {"any", "dag"}, optional
        The optimum that the ratio refers to: the best routing of any shape (the default), or inside the DAGs.
    dags : mapping, optional
        {destination: the links (from, to) that it may use}, in place of its augmented shortest-path DAG.
    time_limit : float, optional
        Seconds after which an upper bound is returned, with `exact` false.
    progress : callable, optional
        Called with a line of text at each step.

    Returns
    -------
    WorstCase

    Raises
    ------
    InputError, MachineError
        As `optimize` does.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import load_network, no_knowledge
    >>> from optimizer import ecmp, worst_case
    >>> network = load_network(nx.complete_graph("abcd"))
    >>> round(worst_case(ecmp(network), no_knowledge(network)).ratio, 2)
    3.0
    """
    clock = clock_for(routing.network, time_limit, progress)
    return worst_of(Problem(routing.network, demands, normalize, dags), routing, clock)


def worst_of(problem: Problem, routing: AnyRouting, clock: Clock) -> WorstCase:
    if isinstance(routing, Routing):
        return find_worst(problem, routing.shares, None, clock)
    return worst_of_loads(problem, problem.unit_loads_of(routing.forwarding), clock)


def rate(problem: Problem, shares: Floats, prices: Floats | None, clock: Clock) -> Rated:
    return Rated(Routing.from_shares(problem.network, shares), find_worst(problem, shares, prices, clock))


def find_worst(problem: Problem, shares: Floats, prices: Floats | None, clock: Clock) -> WorstCase:
    """`prices`, where a descent has left some, only make this faster."""
    loads = problem.unit_loads(shares)
    bounds = None if problem.matrices else _screen(problem, shares, loads, prices, clock)
    return worst_of_loads(problem, loads, clock, bounds)


def worst_of_loads(problem: Problem, loads: Floats, clock: Clock, bounds: Floats | None = None) -> WorstCase:
    """The worst case of any routing whose utilization per unit of demand is `loads` [pair, resource].

    Proven `bounds` [resource] on the links' ratios spare their programs, and stand in if time runs out.
    """
    if problem.matrices:
        ratios = problem.tight_matrices @ loads
        matrix, resource = np.unravel_index(ratios.argmax(), ratios.shape)
        ratio = float(ratios.max())
        return WorstCase(ratio, problem.matrices[matrix], _link(problem, int(resource)), True, ratio)

    bounds = np.where(problem.high @ loads > 0, np.inf if bounds is None else bounds, 0)
    program = None if clock.left <= 0 else LinkProgram(problem)
    ratio = 0.0
    demands = None
    busiest = 0
    for done, link in enumerate(np.argsort(-bounds, kind="stable").tolist()):
        if program is None or bounds[link] <= ratio * (1 + CLOSE):
            break
        clock.report(f"exact ratio: link {done + 1} of at most {np.count_nonzero(bounds > ratio)}")
        try:
            case = program.exceed(loads[:, link], ratio, clock)
        except OutOfTimeError:
            break
        bounds[link] = min(bounds[link], case.bound)
        if case.demands is not None:
            ratio = case.ratio
            demands = case.demands
            busiest = link
    if demands is None:
        demands = problem.high
        busiest = int((problem.high @ loads).argmax())
        on_widest_paths = problem.certificate.mlu_at_most(demands, np.zeros(len(problem.rows.links)))
        ratio = float(demands @ loads[:, busiest]) / on_widest_paths
    if (unbounded := np.isinf(bounds)).any():
        distances = problem.certificate.distances(np.ones(len(bounds)))[:, None]
        below = np.broadcast_to(distances, (len(loads), unbounded.sum()))
        bounds[unbounded] = ratios_at_most(loads[:, unbounded], below, problem.low, problem.high)
    exact = bool(bounds.max() <= ratio * (1 + EXACT))
    proven = ratio if exact else float(bounds.max())
    return WorstCase(proven, _scaled(problem, demands), _link(problem, busiest), exact, ratio)


def _screen(problem: Problem, shares: Floats, loads: Floats, prices: Floats | None, clock: Clock) -> Floats | None:
    large = problem.allowed.sum() * len(problem.capacity) >= _SCREEN_FROM
    if prices is None and not large and clock.left == np.inf:
        return None
    # Imported here so that small evaluations do not wait for Numba.
    from optimizer.descent.prices import fit_prices, link_bounds

    bounds = np.full(len(problem.capacity), np.inf) if prices is None else link_bounds(problem, loads, prices)
    if prices is None or (large and not clock.part(0.5).expired):
        clock.report("exact ratio: screening links")
        fitted = fit_prices(problem, shares, prices, clock.part(0.5))
        bounds = np.minimum(bounds, link_bounds(problem, loads, fitted))
    return bounds


def _scaled(problem: Problem, demands: Floats) -> Matrix:
    """The program's demands in bit/s, inside the user's bounds."""
    if problem.oblivious:
        demands = demands * (problem.high[demands > 0] / demands[demands > 0]).min()
    return problem.matrix(demands.clip(problem.low, problem.high) * problem.rate_unit)


def _link(problem: Problem, resource: int) -> Pair:
    return problem.network.links[int(np.argmax(problem.resources == resource))].pair
