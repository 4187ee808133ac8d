"""The prediction: traffic as a fluid, which an overloaded link thins for everyone behind it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from netmodel import Matrix, Network, Routing, SolverError, Tunnel
from netmodel.network import Floats
from netmodel.tunnels import AnyRouting

# A host sends with TTL 64, and its own router is the first to lower that.
MOST_HOPS = 63


@dataclass(frozen=True)
class Prediction:
    """What the fluid model expects of a routing under a traffic matrix.

    Attributes
    ----------
    offered, carried : ndarray
        [link] the traffic before and after each link drops its excess, relative to its capacity.
    loss : float
        A fraction of all traffic.

    Examples
    --------
    >>> import networkx as nx
    >>> from harness import predict
    >>> from netmodel import Matrix, load_network
    >>> from optimizer import at_load, ecmp
    >>> network = load_network(nx.path_graph("ab"))
    >>> prediction = predict(ecmp(network), at_load(Matrix.from_flows(network, {("a", "b"): 1}), 2))
    >>> prediction.offered.round(2).tolist(), prediction.carried.round(2).tolist()
    ([2.0, 0.0], [1.0, 0.0])
    """

    offered: Floats
    carried: Floats
    loss: float


def predict(routing: AnyRouting, matrix: Matrix) -> Prediction:
    """Predict what the links carry and how much is lost, once overloaded links drop their excess evenly.

    Parameters
    ----------
    routing : Routing or TunnelRouting
        How the traffic is split.
    matrix : Matrix
        The traffic, in bit/s.

    Returns
    -------
    Prediction

    Raises
    ------
    InputError
        If the matrix does not fit the routing's network.
    SolverError
        If the model does not converge.

    Examples
    --------
    >>> import networkx as nx
    >>> from harness import predict
    >>> from netmodel import Matrix, load_network
    >>> from optimizer import ecmp
    >>> network = load_network(nx.path_graph("abc"))
    >>> matrix = Matrix.from_flows(network, {("a", "c"): 1.25 * network.links[0].capacity})
    >>> round(predict(ecmp(network), matrix).loss, 2)
    0.2
    """
    network = routing.network
    matrix = matrix.on(routing.network)
    if isinstance(routing, Routing):
        return flow(matrix, routing.shares)
    cells = ((network.router_index[t.source], network.destination_index[t.destination]) for t in routing.paths)
    return flow_over_paths(
        network, [tunnel_flow(network, t, t.share * matrix.rates[c]) for t, c in zip(routing.paths, cells, strict=True)]
    )


class PathFlow(NamedTuple):
    """`rate` bit/s of one pair on one path. It `arrives` unless the path ends in a loop or a black hole."""

    source: int
    destination: int
    links: tuple[int, ...]
    arrives: bool
    rate: float


def tunnel_flow(network: Network, tunnel: Tunnel, rate: float) -> PathFlow:
    links = tuple(network.link_index[step] for step in pairwise(tunnel.routers))
    return PathFlow(
        network.router_index[tunnel.source], network.destination_index[tunnel.destination], links, True, rate
    )


def flow(matrix: Matrix, shares: Floats) -> Prediction:
    """`shares` [destination, link] may hold loops and black holes."""
    return _settle(matrix.network.capacities, matrix.total, lambda passing: _spread(matrix, shares, passing))


def flow_over_paths(network: Network, paths: Sequence[PathFlow]) -> Prediction:
    count = len(network.links)
    # Short paths are padded with one more link, which passes everything.
    hops = np.full((len(paths), max((len(path.links) for path in paths), default=0) + 1), count)
    for row, path in zip(hops, paths, strict=True):
        row[: len(path.links)] = path.links
    arrives = np.array([path.arrives for path in paths], dtype=bool)
    rates = np.array([path.rate for path in paths])

    def spread(passing: Floats) -> tuple[Floats, float]:
        left = np.cumprod(np.column_stack([rates, np.append(passing, 1)[hops[:, :-1]]]), axis=1)
        offered = np.bincount(hops.ravel(), left.ravel(), count + 1)[:count].astype(float)
        return offered, float(left[arrives, -1].sum())

    return _settle(network.capacities, float(rates.sum()), spread)


def _settle(capacity: Floats, total: float, spread: Callable[[Floats], tuple[Floats, float]]) -> Prediction:
    """Solve passing = min(1, capacity / offered) for all links at once.

    Each link's offer depends on what the others let through: `spread` turns [link] the passing
    fractions into ([link] bit/s offered, bit/s delivered).
    """
    passing = np.ones(len(capacity))
    damping = 1.0
    before = np.inf
    for _ in range(5000):
        offered, delivered = spread(passing)
        error = np.log(capacity / np.maximum(offered, capacity) / passing)
        size = float(np.abs(error).max())
        if size < 1e-9:
            loss = max(0.0, round(1 - delivered / total, 12)) if total else 0.0
            return Prediction(offered / capacity, np.minimum(offered / capacity, 1), loss)
        # In a loop a link feeds itself, and full steps would swing back and forth.
        damping = max(damping / 2, 0.02) if size >= before else damping
        passing = passing * np.exp(damping * error)
        before = size
    raise SolverError("The fluid model did not converge.")


def _spread(matrix: Matrix, shares: Floats, passing: Floats) -> tuple[Floats, float]:
    """Follow the traffic hop by hop."""
    network = matrix.network
    into = np.eye(len(network.routers))[network.heads]
    moving = matrix.rates.T
    offered = np.zeros(len(passing))
    delivered = 0.0
    for hop in range(MOST_HOPS):
        on_links = moving[:, network.tails] * shares
        if not on_links.any():
            break
        offered += on_links.sum(axis=0)
        moving = (on_links * passing) @ into
        # The last router needs one more TTL to reach its host.
        if hop < MOST_HOPS - 1:
            delivered += float(moving[~network.remote.T].sum())
    return offered, delivered


def pair_losses(network: Network, shares: Floats, prediction: Prediction) -> Floats:
    """[router, destination] the fraction of each pair's traffic that is lost."""
    onward = shares / np.maximum(prediction.offered, 1)
    leaving = np.eye(len(network.routers))[network.tails]
    arriving = home = (~network.remote.T).astype(float)
    for _ in range(MOST_HOPS - 1):
        arriving = home + (onward * arriving[:, network.heads]) @ leaving
    return np.asarray((1 - arriving.T).round(12).clip(min=0))


def path_losses(matrix: Matrix, paths: Sequence[PathFlow], prediction: Prediction) -> Floats:
    """The same, for traffic on given paths."""
    passing = (1 / np.maximum(prediction.offered, 1)).tolist()
    lost = np.zeros(matrix.rates.shape)
    for path in paths:
        lost[path.source, path.destination] += path.rate * (1 - path.arrives * prod(passing[e] for e in path.links))
    return np.asarray(np.divide(lost, matrix.rates, out=lost, where=matrix.rates > 0))
