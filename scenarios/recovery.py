"""A scheme's own recovery from a failure, as the controller computes it beforehand."""

from dataclasses import dataclass, replace
from functools import cached_property

from fibbing import LieSet, compile_lies, predict_forwarding
from netmodel import Demands, InputError, Network, Routing
from netmodel.routing import find_loop, shares_of
from netmodel.tunnels import AnyRouting
from optimizer import Solution, ecmp
from optimizer.clock import Clock
from optimizer.planner import Planner
from optimizer.scheme import Damage, Scheme
from optimizer.settings import Settings


@dataclass(frozen=True)
class Recovery:
    """Of a `routing` that the `planner` made for these `demands`. With a `clock`, all failures share its time limit."""

    routing: AnyRouting
    planner: Planner
    demands: Demands
    clock: Clock | None = None

    @classmethod
    def of(cls, solution: Solution, planner: Planner) -> "Recovery":
        return cls(solution.routing, planner, planner.scheme.seen(solution.demands))

    @classmethod
    def by_name(
        cls, scheme: str, routing: AnyRouting, demands: Demands, settings: Settings, clock: Clock | None = None
    ) -> "Recovery":
        """For a routing whose planner is gone. The scheme has its default options."""
        planner = Planner.learning_from(demands, Scheme.find(scheme), routing.network, settings)
        return cls(routing, planner, planner.scheme.seen(demands), clock)

    def __call__(self, left: Network) -> AnyRouting:
        """What replaces the routing, on what a failure has `left` of the network."""
        planner = self.planner
        if self.clock:
            planner = replace(planner, settings=replace(planner.settings, time_limit=self.clock.limit))
        return planner.recover(Damage(left, self.routing, self._kept(left)), self.demands)

    def _kept(self, left: Network) -> Routing:
        """What OSPF makes of the lies if they stay. A prefix whose lies would loop has none."""
        plain = ecmp(left)
        if self._lies is None:
            return plain
        failed = [link.pair for link in self.routing.network.links if link.pair not in left.link_index]
        tables = predict_forwarding(self._lies, failed=failed)
        splits = {name: table if find_loop(tables[name]) else tables[name] for name, table in plain.splits.items()}
        return Routing.from_shares(left, shares_of(left, splits))

    @cached_property
    def _lies(self) -> LieSet | None:
        """None for tunnels and ideal fractions, which no lies install."""
        try:
            return compile_lies(self.routing)  # type: ignore[arg-type]
        except InputError:
            return None
