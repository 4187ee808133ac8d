"""What re-orienting the DAGs gains, and what rounding costs, on the networks of the paper's authors."""

import time

from benchmarks.common import Bench, log, table
from netmodel import MachineError, gravity, paper_conventions
from optimizer import lower_bound, optimize

SIX = ("abilene_cost", "GRNet", "Germany_cost", "1755", "atnt_cost", "Digex")
OTHERS = ("1221", "3257", "BICS", "BtEurope", "Geant", "Internetmci", "Italy_cost", "NSF_cost")


def reorienting(bench: Bench) -> str:
    rows = []
    for name in (*SIX, *OTHERS):
        network = paper_conventions(bench.authors(name))
        demands = gravity(network).within(2)
        ratios = []
        for scheme in ("ecmp", "coyote", "coyote-plus"):
            start = time.monotonic()
            ratios.append(f"{optimize(network, demands, scheme, virtual_links=None).ratio:.3f}")
        seconds = time.monotonic() - start
        try:
            bound = f"{lower_bound(network, demands, time_limit=20):.3f}"
        except MachineError:
            bound = "–"
        rows.append((name, len(network.routers), *ratios, bound, f"{seconds:.0f} s"))
        log(rows[-1])
    return table(("Network", "routers", "ecmp", "coyote", "coyote-plus", "lower bound", "time, coyote-plus"), rows)


def rounding(bench: Bench) -> str:
    rows = []
    for name in SIX:
        network = paper_conventions(bench.authors(name))
        demands, costs = gravity(network).within(2), []
        for scheme in ("coyote", "coyote-plus"):
            ideal, *rounded = (optimize(network, demands, scheme, virtual_links=k).ratio for k in (None, 3, 10))
            costs += [f"{ratio / ideal - 1:.2%}" for ratio in rounded]
        rows.append((name, *costs))
        log(rows[-1])
    return table(("Network", "coyote, 3", "coyote, 10", "coyote-plus, 3", "coyote-plus, 10"), rows)
