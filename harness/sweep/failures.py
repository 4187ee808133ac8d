"""A replayed scheme's score after each single link failure."""

import statistics
from collections.abc import Sequence

from fibbing.deployment import Policy
from harness.sweep.replay import Sample
from netmodel import Network
from netmodel.failure import Failure, duplex_links
from netmodel.formats.storage import Document
from optimizer.graph.dags import all_links
from optimizer.lp.optimum import Optimum
from scenarios.installed import Installed, install


def failure_scores(samples: Sequence[Sample], policy: Policy) -> Document:
    """A failure that cuts the network in two has no optimum, and is left out."""
    network = samples[0].matrix.network
    failures = {link: Failure.of([link]) for link in duplex_links(network)}
    # Samples that follow each other often share their update.
    updates = {id(sample.update): sample.update for sample in samples}
    installed = {
        key: install(update.routing).reacting(policy, update.recover, failures.values())
        for key, update in updates.items()
    }

    rows = []
    for (source, target), failure in failures.items():
        if left := failure.left_of(network):
            rows.append({"source": source, "target": target, **_score(samples, installed, failure, left)})
    scores = [row["score"] for row in rows]
    if not scores or None in scores:
        return {"failures": rows, "failure_loops": scores.count(None)}
    return {"failures": rows, "failure_loops": 0, "failure_mean": statistics.fmean(scores), "failure_max": max(scores)}


def _score(samples: Sequence[Sample], installed: dict[int, Installed], failure: Failure, left: Network) -> Document:
    """The mean of the MLU over the optimal MLU of what is `left`; None if kept lies loop."""
    states = {key: scheme.after(failure) for key, scheme in installed.items()}
    if not all(state.delivers() for state in states.values()):
        return {"score": None}
    best = Optimum(left, all_links(left))
    scores = [states[id(update)].mlu(matrix) / best.utilization(matrix.rates) for update, matrix in samples]
    return {"score": statistics.fmean(scores), "stranded": max(len(state.stranded()) for state in states.values())}
