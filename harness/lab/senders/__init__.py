"""The programs that send test traffic, a module each."""

from typing import Protocol

from netmodel import MachineError
from netmodel.network import Pair


class NoConnectionError(MachineError):
    """A sender's two ends did not reach each other. Whether the machine is to blame remains to be seen."""


class UnansweredError(NoConnectionError):
    """The same, where the network has lost or refused a request to a port that listens."""


class Sender(Protocol):
    """Made for one phase, from (testbed, steps, pace, seconds, the folder for its output).

    `arrivals` is the hosts' UDP counter that a delivered datagram raises, and `handshakes` how
    many datagrams it sends besides the traffic.
    """

    arrivals: str
    handshakes: int

    def start(self) -> None:
        """Return once every flow runs at the first step's rate."""

    def source_ports(self) -> dict[Pair, list[int]]:
        """One per stream."""

    def begin(self, start: float) -> None:
        """The steps count from this moment of the monotonic clock."""

    def ended(self) -> list[str]:
        """A message for each process that has ended before its time."""

    def pause(self) -> None:
        """Stop sending. Datagrams on their way must still be counted."""

    def close(self) -> None: ...
