"""The controller's logic against a simulated router, with a simulated clock. tests/emulation has real ones."""

import struct
from concurrent.futures import Future
from ipaddress import IPv4Address, IPv4Interface

from fibbing.addressing import REAL_METRIC
from fibbing.ospf.lsa import EXTERNAL, NETWORK, POINT_TO_POINT, ROUTER, STUB, TRANSIT, External, Lsa
from fibbing.ospf.speaker import NeighbourState, Speaker
from fibbing.ospf.topology import Topology
from fibbing.service.steering import Steering
from tests.fibbing.ospf.neighbour import Neighbour


class Area:
    """What the routers of a plan announce. Tests change its attributes."""

    def __init__(self, plan):
        network = plan.network
        self.own_id = int(plan.controller_id)
        self.ids = {router: int(plan.router_id(router)) for router in network.routers}
        self.gateway = network.routers[0]
        self.attached = {self.gateway}
        self.costs = {link.pair: int(cost) for link, cost in zip(network.links, plan.costs, strict=True)}
        self.parallel = {}
        self.broadcast = []
        self.stubs = {(u, plan.forwarding_interface(u, v).network): cost for (u, v), cost in self.costs.items()}
        self.externals = {(owner, plan.prefix(name)): REAL_METRIC for name, owner in network.prefixes.items()}
        self.forwarding = {}
        self._plan = plan

    def set_cost(self, u, v, cost):
        self.costs[u, v] = self.stubs[u, self._plan.forwarding_interface(u, v).network] = cost

    def fail(self, one, other):
        for u, v in ((one, other), (other, one)):
            del self.costs[u, v], self.stubs[u, self._plan.forwarding_interface(u, v).network]

    def bodies(self):
        ids, links = self.ids, {router: [] for router in self.ids}
        found = {}
        for number, pair in enumerate(self.broadcast, start=1):
            members = [ids[router] for router in pair]
            found[NETWORK, number << 8, members[0]] = struct.pack("!III", 0xFFFFFF00, *members)
            for u, v in (pair, pair[::-1]):
                links[u].append((number << 8, 0, TRANSIT, self.costs[u, v]))
        for (u, v), cost in [*self.costs.items(), *self.parallel.items()]:
            if (u, v) not in self.broadcast and (v, u) not in self.broadcast:
                links[u].append((ids[v], 0, POINT_TO_POINT, cost))
        for (u, subnet), cost in self.stubs.items():
            links[u].append((int(subnet[0]), int(subnet.netmask), STUB, cost))
        for router in self.attached:
            links[router].append((self.own_id, 0, POINT_TO_POINT, 10))
        for router, listed in links.items():
            entries = b"".join(struct.pack("!IIBxH", *link) for link in listed)
            found[ROUTER, ids[router], ids[router]] = struct.pack("!BxH", 2, len(listed)) + entries
        for (router, prefix), metric in self.externals.items():
            body = struct.pack("!IIII", int(prefix.netmask), metric, int(self.forwarding.get(prefix, 0)), 0)
            found[EXTERNAL, int(prefix[0]), ids[router]] = body
        return found

    def topology(self):
        lsas = [Lsa.build(key, 1, body) for key, body in self.bodies().items()]
        return Topology(lsas, self.ids[self.gateway], self.own_id)


class Router(Neighbour):
    """Speaks for a whole area."""

    def __init__(self, area, settings):
        super().__init__(IPv4Address(area.ids[area.gateway]), IPv4Interface("192.0.2.1/30"), settings=settings)
        self.area, self._said = area, {}

    def _originate(self, now):
        if self.state == NeighbourState.FULL and ((bodies := self.area.bodies()) != self._said or not self._originated):
            self.database.want(bodies, now)
            for key in self._said.keys() - bodies.keys():
                self.database._reconcile(key, now)
            self._said, self._originated = bodies, True


def at_once(work):
    future = Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


class Simulation:
    """`history` has (time, lies) for each different set that the router has held."""

    def __init__(self, instructions, settings=None, runner=at_once):
        self.area = Area(instructions.plan)
        self.router = Router(self.area, settings)
        self.now, self.history, self.answering = 0.0, [(0.0, frozenset())], True
        self._settings, self._runner = settings, runner
        self.restart(instructions)

    def restart(self, instructions):
        self.speaker = Speaker(IPv4Address(self.area.own_id), IPv4Interface("192.0.2.2/30"), settings=self._settings)
        self.steering = Steering(self.speaker, self._runner)
        self.steering.instructions = instructions

    def run(self, seconds, step=0.02):
        for _ in range(round(seconds / step)):
            self.now += step
            self.steering.advance(self.now)
            for data in self.speaker.poll(self.now):
                if self.answering or data[1] == 1:
                    self.router.receive(data, self.now)
            for data in self.router.poll(self.now):
                self.speaker.receive(data, self.now)
            if self.held != self.history[-1][1]:
                self.history.append((self.now, self.held))
        return self

    def settle(self):
        self.run(0.1)
        while not self.steering.settled:
            assert self.run(0.02).now < 1000
        return self

    @property
    def held(self):
        lsas = (
            lsa for lsa in self.router.database.alive(self.now) if lsa.header.key[::2] == (EXTERNAL, self.area.own_id)
        )
        return essence(External.decode(lsa.header.link_state_id, lsa.body) for lsa in lsas)


def essence(externals):
    """The lies without their link-state IDs, which a changeover may choose."""
    return frozenset(External(e.prefix, e.prefix[0], e.forwarding_address, e.metric) for e in externals)
