"""A replayed scheme's score after each single link failure."""

import statistics
from collections.abc import Sequence
from functools import partial

from fibbing.deployment import Policy
from harness.sweep.replay import Sample
from netmodel import InputError, Network
from netmodel.formats.storage import Document
from netmodel.network import Pair
from netmodel.tunnels import AnyRouting
from optimizer import utilization
from optimizer.graph.dags import all_links
from optimizer.lp.optimum import Optimum
from optimizer.solve import Options
from scenarios.plan import replanned
from scenarios.schemes import SchemeSpec
from scenarios.single_failures import duplex_links, rerouted, stranded


def failure_scores(samples: Sequence[Sample], spec: SchemeSpec, options: Options) -> Document:
    """A failure that cuts the network in two has no optimum, and is left out."""
    network = samples[0][1].network
    rows = []
    for link in duplex_links(network):
        try:
            left = network.without(links=[link])
        except InputError:
            continue
        rows.append({"source": link[0], "target": link[1], **_score(samples, link, left, spec, options)})
    scores = [row["score"] for row in rows]
    if not scores or None in scores:
        return {"failures": rows, "failure_loops": scores.count(None)}
    return {"failures": rows, "failure_loops": 0, "failure_mean": statistics.fmean(scores), "failure_max": max(scores)}


def _score(samples: Sequence[Sample], link: Pair, left: Network, spec: SchemeSpec, options: Options) -> Document:
    """The mean of the MLU over the optimal MLU without the link; None if kept lies loop."""
    best = Optimum(left, all_links(left))
    scores = []
    policy: Policy = spec.on_failure or "withdraw"
    after: dict[int, AnyRouting | None] = {}
    for update, matrix in samples:
        if id(update) not in after:
            after[id(update)] = rerouted(
                update.routing, link, policy, partial(replanned, spec, update.demands, options)
            )
        if (routing := after[id(update)]) is None:
            return {"score": None}
        scores.append(max(utilization(routing, matrix).values()) / best.utilization(matrix.rates))
    return {"score": statistics.fmean(scores), "stranded": max(len(stranded(u.routing, link)) for u, _ in samples)}
