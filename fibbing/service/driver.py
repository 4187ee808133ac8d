"""The speaker and its steering, driven by a socket and the clock."""

import logging
import math
import select
import time
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Interface

from fibbing.addressing import CONTROLLER_ID
from fibbing.ospf.admission import SpeakerSettings
from fibbing.ospf.speaker import ARRIVAL_GAP, NeighbourState, Speaker
from fibbing.service.interface import Interface
from fibbing.service.steering import Instructions, Steering

# Anyone on the link can send packets that do not match, each in another way.
_COMPLAINT_GAP = 5.0
_STEP_PAUSE = 0.005

_log = logging.getLogger("controller")


class Controller:
    """Needs CAP_NET_RAW, and a point-to-point OSPF neighbour on `interface` that agrees with `settings`.

    By default the address is the interface's, and the neighbour is in area 0 with hello 1 s, dead 4 s and no key.
    """

    def __init__(
        self,
        interface: str,
        address: IPv4Interface | None = None,
        router_id: IPv4Address = CONTROLLER_ID,
        settings: SpeakerSettings | None = None,
    ) -> None:
        self.interface = Interface(interface)
        self.address = address or self.interface.address()
        self.speaker = Speaker(router_id, self.address, self.interface.mtu, settings)
        self.steering = Steering(self.speaker)
        self._logged_state = self.speaker.state
        self._complaint = ""
        self._complained_at = -math.inf

    def follow(self, playbook: Instructions) -> None:
        self.steering.instructions = playbook

    def greet(self) -> None:
        """Send the first hello, and let the routers get over it.

        It ends any adjacency of an earlier life. If the neighbour reported the new one less than MinLSArrival later,
        other routers would drop that report, and disagree with it about the lies until it is retransmitted.
        """
        self._send()
        time.sleep(ARRIVAL_GAP)

    def step(self, also: Sequence[int] = ()) -> bool:
        """Send what is due and take in what has come. True if a descriptor of `also` can be read."""
        self.steering.advance(time.monotonic())
        self._send()
        pause = min(self.speaker.pause(), _STEP_PAUSE if self.steering.changing and self.steering.joined else math.inf)
        readable, _, _ = select.select([self.interface.fileno(), *also], [], [], pause)
        for packet in self.interface.received():
            self.speaker.receive(packet, time.monotonic())
        self._log_news()
        return any(descriptor in readable for descriptor in also)

    @property
    def settled(self) -> bool:
        return self.steering.settled

    def _send(self) -> None:
        for packet in self.speaker.poll(time.monotonic()):
            self.interface.send(packet)

    def _log_news(self) -> None:
        if self.speaker.state != self._logged_state:
            _log.info("adjacency: %s -> %s", self._logged_state.name, self.speaker.state.name)
            if self._logged_state == NeighbourState.FULL:
                self._complaint = ""
            self._logged_state = self.speaker.state
        mismatch = self.speaker.mismatch
        now = time.monotonic()
        if mismatch and mismatch != self._complaint and now >= self._complained_at + _COMPLAINT_GAP:
            _log.warning("%s", mismatch)
            self._complaint = mismatch
            self._complained_at = now
