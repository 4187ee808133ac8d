"""Column generation for `two-segment` beside its whole LP, written plainly in CVXPY, on REPETITA's networks."""

import time
from collections import Counter
from functools import cache

import cvxpy as cp
import networkx as nx
import numpy as np
from scipy import sparse

from benchmarks.common import Bench, log, table
from netmodel import Matrix, load_demands, load_network
from optimizer import optimal_mlu
from optimizer.clock import Clock
from optimizer.paths.segments import TwoSegments
from optimizer.paths.tunnels import as_routing

NETWORKS = ("Abilene", "Nsfnet", "Geant2009", "Digex", "rf1755_real_hard")


def plain_mlu(matrix: Matrix, method: str = "ipm") -> float:
    """A variable for every pair and midpoint, and one for every segment. It shares no code with the scheme."""
    network = matrix.network
    graph = nx.DiGraph([(*link.pair, {"weight": link.weight}) for link in network.links])
    away = dict(nx.all_pairs_dijkstra_path_length(graph))

    @cache
    def ecmp(source: str, target: str) -> Counter[int]:
        hops = [
            hop
            for hop, link in graph[source].items()
            if away[hop].get(target, np.inf) + link["weight"] == away[source][target]
        ]
        crossed: Counter[int] = Counter()
        for hop in hops:
            for link, share in {network.link_index[source, hop]: 1, **ecmp(hop, target)}.items():
                crossed[link] += share / len(hops)
        return crossed

    segments = [(start, end) for start in away for end in away[start]]
    number = {segment: index for index, segment in enumerate(segments)}
    crossings = np.zeros((len(network.links), len(number)))
    for segment, index in number.items():
        crossings[list(ecmp(*segment)), index] = list(ecmp(*segment).values())
    if network.shared_capacity:
        crossings = np.array([[{*a.pair} == {*b.pair} for a in network.links] for b in network.links]) @ crossings
    pairs, firsts, seconds = np.array(
        [
            (pair, number[source, midpoint], number[midpoint, network.prefixes[prefix]])
            for pair, (source, prefix) in enumerate(matrix.flows)
            for midpoint in away[source]
            if midpoint != source and network.prefixes[prefix] in away[midpoint]
        ]
    ).T

    def sums(rows: np.ndarray, count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))

    unit = matrix.total / len(matrix.flows)
    sent, carried, mlu = cp.Variable(len(pairs), nonneg=True), cp.Variable(len(number)), cp.Variable()
    constraints = [
        sums(pairs, len(matrix.flows)) @ sent == np.array(list(matrix.flows.values())) / unit,
        (sums(firsts, len(number)) + sums(seconds, len(number))) @ sent == carried,
        sparse.csr_array(crossings) @ carried <= mlu * network.capacities / unit,
    ]
    problem = cp.Problem(cp.Minimize(mlu), constraints)
    problem.solve(cp.HIGHS, highs_options={"solver": method})
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"the plain LP ended as {problem.status}.")
    return float(problem.value)


def two_segment(bench: Bench) -> str:
    rows = []
    for name in NETWORKS:
        network = load_network(bench.data / "repetita" / f"{name}.graph")
        matrix = load_demands(bench.data / "repetita" / f"{name}.0000.demands", network)
        start = time.monotonic()
        found = TwoSegments(network, matrix.rates, Clock())
        routing = as_routing(network, found.paths())
        middle = time.monotonic()
        plain = plain_mlu(matrix)
        seconds = (f"{middle - start:.2f} s", f"{time.monotonic() - middle:.2f} s")
        reached = (routing.forwarding.link_traffic(matrix.rates) / network.capacities).max()
        figures = (f"{mlu:.6f}" for mlu in (optimal_mlu(matrix), plain, found.mlu, reached))
        rows.append(
            (name, len(network.routers), *figures, f"{len(routing.paths) / len(routing.by_pair):.2f}", *seconds)
        )
        log(rows[-1])
    mlus = ("optimal MLU", "LP in CVXPY", "LP by column generation", "its tunnels")
    return table(("Network", "routers", *mlus, "tunnels a pair", "its time", "CVXPY's time"), rows)
