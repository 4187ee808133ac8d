"""Source addresses that cover the range of the kernel's multipath hash evenly.

The kernel gives the next hops of a FIB entry equal parts of that range. A *band* is one of `BANDS` much finer parts,
and the lab probes the kernel for an address in each. Datagrams whose addresses are spread evenly over the bands are
then split evenly by every entry, whatever its next hops.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.measure.pace import TURNS
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.network import Floats, Ints

# As many next hops as fit in one netlink attribute.
BANDS = 4000
_TURN_BITS = TURNS.bit_length() - 1
# In this order, any run of turns is evenly spread.
BIT_REVERSED = [int(f"{turn:0{_TURN_BITS}b}"[::-1], 2) for turn in range(TURNS)]


@dataclass(frozen=True)
class TurnTable:
    addresses: Sequence[int]  # [turn] the source address for the route lookup
    positions: Floats  # [turn] the middle of that address's band in the hash's range, from 0 to 1


@dataclass(frozen=True)
class HashBands:
    """{band: a source address in it}, for nearly all bands."""

    addresses: Mapping[int, int]

    @cached_property
    def interleaved(self) -> TurnTable:
        """Evenly spaced bands, in an order that keeps an unfinished round even too."""
        return self._table(_evenly_spaced(self.addresses)[BIT_REVERSED])

    @cached_property
    def undivided(self) -> TurnTable:
        """Evenly spaced bands, none of which any FIB entry divides between two next hops."""
        divided = {
            BANDS * hop // hops for hops in range(2, MAX_NEXT_HOPS + 1) for hop in range(hops) if BANDS * hop % hops
        }
        return self._table(_evenly_spaced(self.addresses.keys() - divided))

    def _table(self, bands: Ints) -> TurnTable:
        return TurnTable([self.addresses[band] for band in bands.tolist()], (bands + 0.5) / BANDS)


def _evenly_spaced(bands: Iterable[int]) -> Ints:
    """[turn] the band whose middle is nearest to that of the turn's own part of the range."""
    known = np.array(sorted(bands))
    halfway = (known[1:] + known[:-1] + 1) / 2
    wanted = (np.arange(TURNS) + 0.5) * BANDS / TURNS
    nearest: Ints = known[np.searchsorted(halfway, wanted)]
    return nearest
