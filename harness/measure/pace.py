"""How a network's rates become traffic that this machine can carry."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from netmodel import InputError, MachineError, Matrix
from netmodel.errors import unknown
from netmodel.limits import MAX_FLOWS, check_limit
from netmodel.tunnels import AnyRouting
from netmodel.units import format_rate

# Ethernet, IP and UDP: a shaper counts them, iperf3's rate does not.
HEADERS = 42
# A queue rides out a sender's pause of this long; a longer one makes the run invalid.
QUEUE_SECONDS = 0.25
# Split in turn, a round of this many datagrams covers the range of the multipath hash.
TURNS = 1024
# The turns of each queue of a link that drops in turn, from the highest priority down; HTB ranks eight. Chance is left
# in the queue that is served in part, so the low ones, where usual overloads end, are small.
PRIORITY_TURNS = (4, 4, 2, 2, 1, 1, 1, 1)
# From iperf3 3.18 a sender spins after as many seconds as its payload has bits, or a little sooner if it wakes late.
SECONDS_PER_BYTE = 0.9 * 8

SenderName = Literal["iperf3", "matrix"]

_SMALLEST = 125
_LARGEST = 1250
BUCKET_SECONDS = 0.02
_BURST = 4
_MOST_STREAMS = 128
# Costs relative to one datagram sent and received on loopback, and the share of the processor to use.
_COST_AT_THE_ENDS = 3.0
_COST_PER_HOP = 0.8
_COST_OF_A_WAKEUP = 3.0
_SHARE = 0.25
# What a lab costs in a second whatever it sends: its readings, its daemons, and waking for them. On one emulated
# processor, a triangle with next to no traffic took 27%, or 5,400 datagrams. It counts twice, as such a machine's
# speed swings by that much.
_COST_OF_A_SECOND = 2 * 6000


@dataclass(frozen=True)
class Pace:
    """How real rates become lab traffic: one scale factor, the datagram size and the senders' bursts.

    A machine cannot forward a backbone's traffic, so the lab shrinks capacities and demands alike, which leaves
    utilization and loss as they were. `Lab.send` chooses a pace unless it is given one.

    Parameters
    ----------
    scale : float
        The factor on all capacities and rates.
    datagram : int
        Bytes on the wire, from 64 to 1514.
    longest_pause : float, optional
        A sender wakes at least once in this many seconds; by default 0.05.
    streams : int, optional
        Send each demand as this many UDP streams, up to 128, each hashed onto one path. By default packets
        are split one by one.
    seed : int, optional
        For the senders' timing and the routers' hashes.
    in_turn : bool, optional
        Deal packets out over each FIB entry's next hops in turn, instead of at random.
    sender : {"iperf3", "matrix"}, optional
        A pair of iperf3 processes per flow (the default), or two processes for all, whose rates can change.
    drops_in_turn : bool, optional
        A full link drops the same share of every route's datagrams, instead of its oldest ones. It reorders them.

    Raises
    ------
    InputError
        If `scale`, `datagram` or `streams` is out of range.

    Examples
    --------
    At a thousandth of its rate, 1 Gbit/s is 1,000 datagrams of 125 bytes a second:

    >>> from harness import Pace
    >>> round(Pace(scale=0.001, datagram=125).packets(1e9))
    1000
    """

    scale: float
    datagram: int
    longest_pause: float = 0.05
    streams: int | None = None
    seed: int = 0
    in_turn: bool = False
    sender: SenderName = "iperf3"
    drops_in_turn: bool = False

    def __post_init__(self) -> None:
        if not (0 < self.scale < math.inf and 64 <= self.datagram <= 1514):
            raise InputError("the scale must be above zero, and a datagram 64 to 1514 bytes.")
        if self.streams is not None and not 1 <= self.streams <= _MOST_STREAMS:
            raise InputError(f"streams are {self.streams}; iperf3 takes 1 to {_MOST_STREAMS}.")
        if self.streams and self.in_turn:
            raise InputError("traffic is split either in turn or by streams, not both.")
        if self.sender not in get_args(SenderName):
            raise unknown("sender", self.sender, get_args(SenderName))

    def packets(self, rate: float) -> float:
        """Convert a rate to datagrams per second in the lab.

        Parameters
        ----------
        rate : float
            In bit/s of the real network.

        Returns
        -------
        float
        """
        return rate * self.scale / 8 / self.datagram

    def pause(self, rate: float) -> float:
        """Compute the seconds between a sender's bursts: short for fast flows, so that every burst is small.

        Parameters
        ----------
        rate : float
            In bit/s of the real network.

        Returns
        -------
        float
        """
        return min(max(_BURST / self.packets(rate), 0.002), self.longest_pause)

    def burst(self, rate: float) -> float:
        """Compute the most datagrams by which a flow is ever ahead of or behind its rate.

        Parameters
        ----------
        rate : float
            In bit/s of the real network.

        Returns
        -------
        float
        """
        return self.packets(rate) * self.pause(rate) + (self.streams or 1)

    def queue(self, capacity: float) -> int:
        """Compute how many datagrams a link's queue holds.

        Parameters
        ----------
        capacity : float
            In bit/s of the real network.

        Returns
        -------
        int
        """
        return max(round(self.packets(capacity) * QUEUE_SECONDS), 12, 2 * (self.streams or 0))

    def token_bucket(self, capacity: float) -> int:
        """Compute how many datagrams a link's shaper lets pass at once.

        Parameters
        ----------
        capacity : float
            In bit/s of the real network.

        Returns
        -------
        int
        """
        return max(round(self.packets(capacity) * BUCKET_SECONDS), 2)


def choose_pace(
    loads: Iterable[tuple[AnyRouting, Matrix]],
    speed: float,
    *,
    scale: float | None = None,
    streams: int | None = None,
    seed: int = 0,
    in_turn: bool = False,
    seconds: float = 0,
    sender: SenderName = "iperf3",
) -> Pace:
    """The most datagrams that leave the processor room, as more of them mean less sampling noise.

    `speed` is the machine's loopback rate. Rates stay unscaled if datagrams need not be too
    large for that. `seconds` is the longest phase, which the datagrams must be large enough to last.
    """
    work = 0.0
    flows = 0
    slowest = math.inf
    for routing, matrix in loads:
        network = routing.network
        if network.shared_capacity:
            raise InputError("a real link is full duplex, so traffic cannot be sent with shared capacity.")
        carried = routing.forwarding.link_traffic(matrix.on(network).rates).sum()
        work = max(work, (_COST_AT_THE_ENDS * matrix.total + _COST_PER_HOP * carried) / 8)
        flows = max(flows, len(matrix.flows))
        slowest = min(slowest, network.capacities.min())
    check_limit("flows", flows, MAX_FLOWS)
    if not flows:
        raise InputError("every demand is zero.")
    budget = _SHARE * max(speed - _COST_OF_A_SECOND, speed / 4)
    pause = 0.05
    smallest = _SMALLEST
    if sender == "iperf3":
        pause = _round(max(pause, 5 * flows * _COST_OF_A_WAKEUP / budget), math.ceil)
        lasting = HEADERS + (seconds + start_seconds(flows)) / SECONDS_PER_BYTE
        smallest = min(max(math.ceil(lasting / 25) * 25, smallest), _LARGEST)
    if scale is None:
        scale = 1.0 if work / budget <= _LARGEST else _round(smallest * budget / work, math.floor)
    datagram = min(max(math.ceil(work * scale / budget / 25) * 25, smallest), _LARGEST)
    pace = Pace(scale, datagram, pause, streams, seed, in_turn, sender)
    if pace.packets(slowest) < 0.1:
        raise MachineError(
            f"At the scale that this machine can carry, the {format_rate(slowest)} link would pass less than "
            "one datagram in ten seconds. Leave out the slowest links, or lower the load."
        )
    return pace


def queue_limits(pace: Pace, capacity: float) -> list[int]:
    """The datagrams that each of a link's queues holds, from the highest priority down.

    A lower queue waits for all above it, so the last may have to hold as much as a FIFO would.
    """
    whole = pace.queue(capacity)
    if not pace.drops_in_turn:
        return [whole]
    parts = (turns / sum(PRIORITY_TURNS[rank:]) for rank, turns in enumerate(PRIORITY_TURNS))
    return [max(math.ceil(whole * part), 2 * _BURST) for part in parts]


def start_seconds(flows: int) -> float:
    """The time allowed for starting that many flows."""
    return 20 + flows / 10


def _round(value: float, direction: Callable[[float], int]) -> float:
    """To two significant digits."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{direction(value / 10**exponent)}e{exponent}")
