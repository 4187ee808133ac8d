"""What `paper` stands for, and what holds without it, on the command line and in a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from optimizer.problem import Normalizer
from optimizer.settings import VIRTUAL_LINKS


@dataclass(frozen=True)
class Conventions:
    """`default_virtual_links` holds where the user names no limit. None keeps the ideal fractions."""

    prune_leaves: bool
    shared_capacity: bool
    normalize: Normalizer
    default_virtual_links: int | None


USUAL = Conventions(prune_leaves=False, shared_capacity=False, normalize="any", default_virtual_links=VIRTUAL_LINKS)
# Those of the paper's Table I.
_PAPER = Conventions(prune_leaves=True, shared_capacity=True, normalize="dag", default_virtual_links=None)


def conventions_of(given: Mapping[str, Any]) -> Conventions:
    """From a command's options or a sweep's keys, which have the same names. `paper` only changes the defaults."""
    defaults = _PAPER if given.get("paper") else USUAL
    return replace(
        defaults,
        prune_leaves=given.get("prune_leaves") or defaults.prune_leaves,
        shared_capacity=given.get("shared_capacity") or defaults.shared_capacity,
        normalize=given.get("normalize") or defaults.normalize,
    )
