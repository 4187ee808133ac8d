"""What a budget of lies costs in performance ratio."""

import numpy as np

from benchmarks.common import Bench, coyote, log, table
from fibbing import compile_lies
from netmodel import Bounds, Routing, gravity, load_routing
from netmodel.loads import router_traffic
from netmodel.tunnels import by_destination
from optimizer import ecmp, worst_case
from optimizer.graph.dags import has_loop
from optimizer.rounding.lies import count_lies


def budget(bench: Bench) -> str:
    # Compile the kernels off the clock.
    coyote("optimize", "topozoo/Abilene", "--scheme", "coyote-plus", "--max-lies", 1)
    rows = [
        *_rows(bench, "Abilene", "topozoo/Abilene", (10, 40)),
        *_rows(bench, "Geant2009", bench.data / "zoo/Geant2009.graphml", (400,)),
    ]
    return table(("Network", "routing", "ratio", "lies", "of the gain", "time"), rows)


def _rows(bench: Bench, name: str, topology: object, budgets: tuple[int, ...]) -> list[tuple[object, ...]]:
    """Every ratio is computed again from the saved routing, and every count by the compiler."""
    found: dict[str, tuple[Routing, str]] = {}
    for options in ("", "--virtual-links 1", *(f"--max-lies {count}" for count in budgets)):
        file = bench.out / f"{name}-{len(found)}.json"
        done = coyote(
            "optimize",
            topology,
            "--scheme",
            "coyote-plus",
            "--margin",
            2,
            *options.split(),
            "-o",
            file,
            COYOTE_THREADS="1",
        )
        found[f"`{options or 'coyote-plus'}`"] = by_destination(load_routing(file)), f"{done.seconds:.0f} s"
    coarse = found["`--virtual-links 1`"][0]
    demands = gravity(coarse.network).within(2)
    found = {"`ecmp`": (ecmp(coarse.network), ""), **found}
    found |= {f"thinned to {count}": (_thinned(coarse, demands, count), "") for count in budgets}
    ratios = {title: worst_case(routing, demands).ratio for title, (routing, _) in found.items()}
    gain = ratios["`ecmp`"] - ratios["`coyote-plus`"]
    rows: list[tuple[object, ...]] = []
    for title, (routing, time) in found.items():
        part = (ratios["`ecmp`"] - ratios[title]) / gain
        rows.append((name, title, f"{ratios[title]:.3f}", f"{len(compile_lies(routing)):,}", f"{part:z.0%}", time))
        log(rows[-1])
    return rows


def _thinned(routing: Routing, demands: Bounds, max_lies: int) -> Routing:
    """Put FIB entries back to ECMP, those whose change moves the least traffic first, until the budget holds."""
    network, shares = routing.network, routing.shares.copy()
    plain, traffic = ecmp(network).shares, router_traffic(network, shares, demands.base.rates)
    moved = np.zeros_like(traffic)
    np.add.at(moved.T, network.tails, (np.abs(shares - plain) * traffic[:, network.tails]).T)
    waiting = np.argwhere(moved > 0)[np.argsort(moved[moved > 0], kind="stable")].tolist()
    while (count_lies(routing) or 0) > max_lies:
        for destination, router in waiting:
            row = np.where(network.tails == router, plain[destination], shares[destination])
            if not has_loop(network, row[None] > 0):
                shares[destination] = row
                waiting.remove([destination, router])
                break
        routing = Routing.from_shares(network, shares)
    return routing
