"""The table of TE schemes. Each entry is `module:function`, as an installed package gives its own."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from typing import Any, NamedTuple, TypeVar

ENTRY_POINTS = "coyote_te.schemes"

BUILT_IN = {
    "ecmp": "optimizer.schemes.ecmp:route",
    "ecmp-tuned": "optimizer.schemes.ecmp_tuned:route",
    "base": "optimizer.schemes.base:route",
    "coyote": "optimizer.schemes.coyote:route",
    "coyote-oblivious": "optimizer.schemes.coyote_oblivious:route",
    "coyote-plus": "optimizer.schemes.coyote_plus:route",
    "coyote-fit": "optimizer.schemes.coyote_fit:route",
    "ksp": "optimizer.schemes.ksp:route",
    "raecke": "optimizer.schemes.raecke:route",
    "oblivious": "optimizer.schemes.oblivious:route",
    "cope": "optimizer.schemes.cope:route",
    "two-segment": "optimizer.schemes.two_segment:route",
    "predicted": "optimizer.schemes.predicted:route",
    "smore": "optimizer.schemes.smore:route",
    "hedged": "optimizer.schemes.hedged:route",
    "ecmp-resilient": "optimizer.schemes.ecmp_resilient:route",
    "coyote-resilient": "optimizer.schemes.coyote_resilient:route",
    "ffc": "optimizer.schemes.ffc:route",
    "teavar": "optimizer.schemes.teavar:route",
    "dote": "optimizer.schemes.dote:route",
    "follow": "optimizer.schemes.follow:route",
}

# COYOTE's own family. Programs loop over it and expect splits that lies can install, so it does not grow.
SCHEMES = ("ecmp", "base", "coyote", "coyote-oblivious", "coyote-plus")

# The attribute of a function that holds its other operations.
_OPERATIONS = "_coyote_operations"
_F = TypeVar("_F", bound=Callable[..., object])


@dataclass(frozen=True)
class Schedule:
    """In a replay, a scheme is recomputed `every` so many intervals, from the `window` matrices before."""

    every: int
    window: int


def adaptive(*, every: int, window: int) -> Callable[[_F], _F]:
    """Give a scheme's function a schedule. It then always gets a MatrixSet: outside a replay, of the base matrix."""

    def mark(function: _F) -> _F:
        vars(function)["schedule"] = Schedule(every, window)
        return function

    return mark


class Operations(NamedTuple):
    """Those that a scheme has written beside its function; None where it takes the default."""

    learn: Callable[..., Any] | None = None
    recover: Callable[..., Any] | None = None


def operations(
    *, learn: Callable[..., Any] | None = None, recover: Callable[..., Any] | None = None
) -> Callable[[_F], _F]:
    """Give a scheme's function a way to learn from a history, or to recover from a failure.

    Like the function, each takes a network and demands, and asks for settings and options by keyword-only parameters.

    Parameters
    ----------
    learn : callable, optional
        Gets the network and a `MatrixSet` of past traffic, once, before any routing is computed. The other operations
        receive what it returns as the keyword `model`.
    recover : callable, optional
        For ``on_failure: precomputed``. Gets what a failure leaves of the network and of the demands, and can ask for
        the keyword `routing`, the one in use; a scheme that lies also for `kept`, the routing that its lies give if
        they stay. It returns a routing of the same kind, with the same weights. By default the scheme's function is
        called again.

    Returns
    -------
    callable
        A decorator for the scheme's function.

    Examples
    --------
    >>> from optimizer import ecmp, operations
    >>> def mean_total(network, past):
    ...     return past.base.total
    >>> @operations(learn=mean_total, recover=lambda left, demands: ecmp(left))
    ... def route(network, demands, *, model):
    ...     print(f"Usually {model:g} bit/s are sent.")
    ...     return ecmp(network)
    """

    def mark(function: _F) -> _F:
        vars(function)[_OPERATIONS] = Operations(learn, recover)
        return function

    return mark


def operations_of(function: Callable[..., object]) -> Operations:
    found: Operations = getattr(function, _OPERATIONS, Operations())
    return found


def known_schemes() -> dict[str, str]:
    """List the TE schemes that `optimize` knows by name: the built-in ones, then those of installed packages.

    Returns
    -------
    dict
        {name: "module:function"}. An installed scheme replaces a built-in one of its name, unless that is among
        `SCHEMES`.

    Examples
    --------
    >>> from optimizer import known_schemes
    >>> known_schemes()["ecmp"]
    'optimizer.schemes.ecmp:route'
    """
    offered = metadata.entry_points(group=ENTRY_POINTS)
    return BUILT_IN | {entry.name: entry.value for entry in offered if entry.name not in SCHEMES}


def is_built_in(name: str) -> bool:
    return name in SCHEMES or (name in BUILT_IN and known_schemes()[name] == BUILT_IN[name])
