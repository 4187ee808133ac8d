"""Ratios and bounds in words."""

import math

from harness.cli.output import Output
from netmodel import Demands, MachineError
from optimizer import WorstCase, lower_bound
from optimizer.clock import Clock
from optimizer.graph.dags import GivenDags
from optimizer.problem import Normalizer


def with_lies(lies: int | None) -> str:
    """What follows a ratio. None is for a routing that lies cannot install."""
    return "" if lies is None else f" with {lies:,} {'lie' if lies == 1 else 'lies'}"


def show_ratio(title: str, worst: WorstCase, lies: int | None, normalize: Normalizer, output: Output) -> None:
    against = f"Relative to the best routing {'of any shape' if normalize == 'any' else 'inside the DAGs'}"
    if worst.exact:
        output.line(f"{title}: performance ratio {worst.ratio:.4f}{with_lies(lies)}")
        output.line(f"{against}; reached on {' → '.join(worst.link)}.")
    else:
        # Rounded outward, so that both ends still hold.
        low = math.floor(worst.at_least * 1e4) / 1e4
        high = math.ceil(worst.ratio * 1e4) / 1e4
        output.line(f"{title}: performance ratio at most {high:.4f}, and at least {low:.4f}{with_lies(lies)}")
        output.line(f"{against}. Only this interval is proven.")
        output.line("`coyote evaluate` with no time limit narrows it, unless speeds or demands span too wide a range.")


def show_lower_bound(
    demands: Demands, normalize: Normalizer, dags: GivenDags | None, clock: Clock, output: Output
) -> float | None:
    """None if the program is too large or too slow, which leaves the other results standing."""
    output.progress("lower bound, which can take minutes; --time-limit ends it")
    try:
        bound = lower_bound(demands.network, demands, normalize=normalize, dags=dags, time_limit=clock.limit)
    except MachineError as error:
        output.note(f"coyote: no lower bound. {error}")
        return None
    output.line(f"No routing, even one that depends on the source, has a ratio below {bound:.4f}.")
    return bound
