"""How many next hops a FIB entry may have."""

from dataclasses import dataclass

import numpy as np

from netmodel import InputError, Network
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.network import Bools, Floats, Ints
from optimizer.graph.dags import router_totals


@dataclass(frozen=True)
class HopLimits:
    """At most `virtual_links` extra next hops per interface, and `max_next_hops` in all."""

    virtual_links: int
    max_next_hops: int = MAX_NEXT_HOPS

    @classmethod
    def of(cls, virtual_links: int | None, max_next_hops: int, max_lies: int | None = None) -> "HopLimits | None":
        """None for ideal fractions, which can keep no limit."""
        if virtual_links is not None:
            return cls(virtual_links, max_next_hops)
        if max_next_hops == MAX_NEXT_HOPS and max_lies is None:
            return None
        # The other limits need whole next hops, of which one link may then have all.
        return cls(max_next_hops - 1, max_next_hops)

    @property
    def per_link(self) -> int:
        """The most next hops on one link: its own, and the virtual ones."""
        return min(self.virtual_links + 1, self.max_next_hops)

    def allow(self, counts: Floats | Ints) -> Bools:
        """[option] whether next hops [option, link] make a FIB entry within the limits."""
        totals = counts.sum(axis=1)
        each = ((counts >= 0) & (counts <= self.per_link)).all(axis=1)
        allowed: Bools = each & (totals > 0) & (totals <= self.max_next_hops)
        return allowed


def check_max_next_hops(count: int) -> int:
    if count not in range(1, MAX_NEXT_HOPS + 1):
        raise InputError(f"the most next hops per FIB entry must be from 1 to {MAX_NEXT_HOPS}, not {count!r}.")
    return count


def even_splits_fit(network: Network, shares: Floats, limits: HopLimits | None) -> bool:
    """Whether no router has more equal paths in `shares` [destination, link] than next hops."""
    return limits is None or bool(router_totals(network, np.sign(shares)).max() <= limits.max_next_hops)
