"""Small networks and random inputs that many tests use."""

import random
import re

import networkx
import numpy as np
from hypothesis import strategies as st

from netmodel import Bounds, Link, Matrix, Network, Routing, Tunnel, TunnelRouting


def duplex(*links, prefixes=None, routers=None):
    """A network from (one, other, capacity, weight) tuples."""
    both = [Link(*ends, *rest) for a, b, *rest in links for ends in ((a, b), (b, a))]
    return Network(routers or tuple(dict.fromkeys(link.source for link in both)), both, prefixes or {})


def triangle():
    """The paper's prototype network."""
    return duplex(("s1", "s2", 1e6), ("s1", "t", 1e6), ("s2", "t", 1e6), prefixes={"t1": "t", "t2": "t"})


def triangle_routing():
    """COYOTE's routing in the prototype experiment."""
    return Routing(
        triangle(),
        {"t1": {"s1": {"t": 0.5, "s2": 0.5}, "s2": {"t": 1}}, "t2": {"s2": {"t": 0.5, "s1": 0.5}, "s1": {"t": 1}}},
    )


def running_example():
    """Fig. 1 of the paper: (network, demands)."""
    links = ("s1", "s2", 1, 1), ("s1", "v", 1, 2), ("s2", "v", 1, 1), ("s2", "t", 1, 2), ("v", "t", 1, 1)
    network = duplex(*links, prefixes={"t": "t"})
    high = Matrix.from_flows(network, {("s1", "t"): 2, ("s2", "t"): 2})
    return network, Bounds(high.scaled(0), high)


def figure_1c():
    splits = {"s1": {"s2": 2 / 3, "v": 1 / 3}, "s2": {"t": 0.5, "v": 0.5}, "v": {"t": 1}}
    return Routing(running_example()[0], {"t": splits})


def random_network(seed, size=7, heaviest=4):
    """Connected, with capacities and weights that differ by direction, and two prefixes on one router."""
    chance = random.Random(seed)
    pairs = {(chance.randrange(node), node) for node in range(1, size)}
    pairs |= {tuple(sorted(chance.sample(range(size), 2))) for _ in range(size)}
    links = [
        Link(f"r{a}", f"r{b}", chance.choice([1e9, 2.5e9, 1e10]), chance.randint(1, heaviest))
        for pair in sorted(pairs)
        for a, b in (pair, pair[::-1])
    ]
    names = tuple(f"r{node}" for node in range(size))
    return Network(names, links, {**dict(zip(names, names, strict=True)), "second": names[1]})


def random_routing(network, seed):
    """Any acyclic routing, unrelated to the weights, with up to three copies of a next hop."""
    chance = random.Random(seed)
    graph = networkx.DiGraph([link.pair for link in network.links])
    splits = {}
    for destination, owner in network.prefixes.items():
        placed, table = [owner], {}
        while len(placed) < len(network.routers):
            router = chance.choice([r for r in network.routers if r not in placed and set(graph[r]) & set(placed)])
            options = [hop for hop in graph[router] if hop in placed]
            counts = {hop: chance.randint(1, 3) for hop in chance.sample(options, chance.randint(1, len(options)))}
            table[router] = {hop: count / sum(counts.values()) for hop, count in counts.items()}
            placed.append(router)
        splits[destination] = table
    return Routing(network, splits)


def on_first_paths(network):
    """One tunnel for each pair, on a path with the fewest hops."""
    graph = networkx.DiGraph([link.pair for link in network.links])
    tunnels = [
        Tunnel(source, destination, networkx.shortest_path(graph, source, owner))
        for destination, owner in network.prefixes.items()
        for source in network.routers
        if source != owner
    ]
    return TunnelRouting(network, tunnels)


def as_tunnels(routing):
    """Every path that the splits use, with the product of the shares on it."""

    def ways(table, path, share):
        if path[-1] not in table:
            yield path, share
        for hop, part in table.get(path[-1], {}).items():
            yield from ways(table, [*path, hop], share * part)

    tunnels = [
        Tunnel(source, destination, path, share)
        for destination, table in routing.splits.items()
        for source in table
        for path, share in ways(table, [source], 1.0)
    ]
    return TunnelRouting(routing.network, tunnels)


def random_corner(bounds, seed):
    """A matrix with every demand at one of its bounds."""
    high = np.random.default_rng(seed).random(bounds.low.rates.shape) < 0.4
    return Matrix(bounds.low.network, np.where(high, bounds.high.rates, bounds.low.rates))


_ODD_WORDS = (
    "",
    "0",
    "-1",
    "1.5",
    "1e999",
    "1e-320",
    "9" * 400,
    "nan",
    "null",
    "true",
    "[]",
    "{}",
    '"x"',
    "x",
    "²",
    "\0",
)


@st.composite
def mutations(draw, text):
    """The text with up to three words replaced, swapped, or cut off behind."""
    words = re.findall(r'"[^"\n]*"|[\w.+-]+|\s+|.', text)
    places = st.sampled_from([index for index, word in enumerate(words) if word.strip(" ")])
    for _ in range(draw(st.integers(1, 3))):
        place = draw(places)
        kind = draw(st.sampled_from(["odd", "odd", "odd", "other", "other", "cut"]))
        if kind == "cut":
            words[place:] = [""] * (len(words) - place)
        else:
            words[place] = draw(st.sampled_from(_ODD_WORDS)) if kind == "odd" else words[draw(places)]
    return "".join(words)
