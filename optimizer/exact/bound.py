"""How good any routing could be: the least performance ratio, if routers could also tell sources apart.

Applegate and Cohen's linear program (`applegate`) has a flow for each pair and link. Ever finer answers to it are each
turned into a proof from below and one from above, until the two meet.
"""

import math

from netmodel import Demands, MachineError, Network
from optimizer.clock import Clock
from optimizer.exact.applegate import BestRouting
from optimizer.graph.dags import GivenDags
from optimizer.lp.certificate import EXACT, uncertified
from optimizer.problem import Normalizer, Problem

_MOST_FLOW_VARIABLES = 250_000


def lower_bound(
    network: Network,
    demands: Demands,
    *,
    normalize: Normalizer = "any",
    dags: GivenDags | None = None,
    time_limit: float | None = None,
) -> float:
    """Compute the performance ratio of the best routing that may depend on the source too.

    No per-destination routing does better. The linear program grows with routers² × links.

    Parameters
    ----------
    network : Network
        The routers, links and prefixes.
    demands : Matrix, Bounds or MatrixSet
        The traffic matrices that may occur.
    normalize : {"any", "dag"}, optional
        The optimum that the ratio refers to: the best routing of any shape (the default), or inside the DAGs.
    dags : mapping, optional
        {destination: the links (from, to) that it may use}, in place of its augmented shortest-path DAG.
    time_limit : float, optional
        The most seconds to spend.

    Returns
    -------
    float
        Proven from both sides: no routing is below it, and one is within a millionth of it.

    Raises
    ------
    InputError
        If an option or a DAG is wrong, or the demands do not fit the network.
    MachineError
        If the program has over 250,000 flow variables (about 45 routers), or is not solved in time.

    References
    ----------
    D. Applegate and E. Cohen, "Making Routing Robust to Changing Traffic Demands: Algorithms and Evaluation".

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import load_network, no_knowledge
    >>> from optimizer import lower_bound
    >>> network = load_network(nx.complete_graph("abc"))
    >>> round(lower_bound(network, no_knowledge(network)), 2)
    1.33
    """
    clock = Clock.start(time_limit)
    problem = Problem(network, demands, normalize, dags)
    pairs = len(problem.sources)
    links = len(network.links)
    if pairs * links > _MOST_FLOW_VARIABLES:
        raise MachineError(
            f"The lower bound's program would have {pairs * links:,} flow variables, "
            f"and the limit is {_MOST_FLOW_VARIABLES:,}: about 45 routers."
        )
    program = BestRouting(problem)
    low = 0.0
    high = math.inf
    for answer in program.answers(clock):
        low = max(low, program.at_least(answer))
        high = min(high, program.at_most(answer, clock))
        if high <= low * (1 + EXACT):
            return low
    raise uncertified(network, "the best routing's ratio", low, high)
