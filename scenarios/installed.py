"""A scheme once it is in the routers, and the one way from there and a failure to the forwarding state.

`install` looks at what kind of routing it is given. From then on, `Installed.after` answers for all kinds, whether the
lab, a sweep or `coyote evaluate` asks.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from fibbing import LieSet, deploy
from fibbing.deployment import Deployment, Policy, controller_router, lies_after, steerable, with_policy
from netmodel import InputError, Network, Routing, Tunnel, TunnelRouting
from netmodel.failure import NO_FAILURE, DuplexLinks, Failure
from netmodel.routing import NextHops
from netmodel.states import ForwardingState, SplitState, TunnelState, plain_next_hops
from netmodel.tunnels import AnyRouting, by_destination, rerouted_tunnels, stranded_pairs
from optimizer import ecmp

# From the network that a failure leaves, to the scheme's routing for it.
Recover = Callable[[Network], AnyRouting]
RESCALE = "rescale"
# Who must react to a failure, from the quickest to the slowest.
NOTHING = "nothing"
HEAD_ENDS = "the head ends"
OSPF = "OSPF"
CONTROLLER = "a controller"


def who_reacts(policy: str, *, lies: bool) -> str:
    """For a scheme with this policy, which tells `lies` or not. Where a controller reacts, OSPF must too."""
    if policy == RESCALE:
        return HEAD_ENDS
    return CONTROLLER if policy == "precomputed" or (policy == "withdraw" and lies) else OSPF


class Installed(ABC):
    @property
    @abstractmethod
    def policy(self) -> str:
        """How it reacts to a failure: one of the policies for lies, or `RESCALE`."""

    @property
    @abstractmethod
    def network(self) -> Network:
        """With the scheme's own weights."""

    @cached_property
    def who_reacts(self) -> str:
        # Splits that no lies could install stand for ones that many do.
        return who_reacts(self.policy, lies=self.router_state().get("lies") != 0)

    @abstractmethod
    def after(self, failure: Failure) -> ForwardingState:
        """Where traffic goes once the scheme has reacted."""

    @abstractmethod
    def reacting(self, policy: Policy, recover: Recover | None, failures: Iterable[Failure]) -> Installed:
        """The same scheme under a policy. For "precomputed", `recover` plans for each of the `failures`."""

    @abstractmethod
    def for_routers(self) -> ForRouters:
        """As real routers can take it. Raises InputError if they cannot."""

    @abstractmethod
    def router_state(self) -> dict[str, int]:
        """What the routers must hold: so many `lies` or `tunnels`. Empty for splits that no lies could install."""


class ForRouters(Installed):
    """A scheme that a lab can run. `ospf` is what the controller tells, and `tunnels` have static routes."""

    routing: AnyRouting
    ospf: Deployment
    tunnels: tuple[Tunnel, ...]

    @property
    def network(self) -> Network:
        return self.routing.network

    def for_routers(self) -> ForRouters:
        return self

    @abstractmethod
    def reacting(self, policy: Policy, recover: Recover | None, failures: Iterable[Failure]) -> ForRouters: ...

    @abstractmethod
    def telling(self, lies: LieSet) -> ForRouters:
        """With other lies than its own, while the same forwarding is expected."""

    @abstractmethod
    def lies_after(self, failure: Failure) -> int | None:
        """How many lies are told then; None for a kind that tells none."""


class InstalledLies(ForRouters):
    """Splits that lies install. The model of OSPF says what becomes of them."""

    def __init__(self, deployment: Deployment) -> None:
        self.routing = deployment.routing
        self.ospf = deployment
        self.tunnels = ()

    @property
    def policy(self) -> str:
        return self.ospf.policy

    def after(self, failure: Failure) -> SplitState:
        return SplitState(self.network, failure, fibs_after(self.ospf, failure))

    def reacting(self, policy: Policy, recover: Recover | None, failures: Iterable[Failure]) -> InstalledLies:
        return InstalledLies(with_policy(self.ospf, policy, recover, failures))

    def router_state(self) -> dict[str, int]:
        return {"lies": len(self.ospf.lies)}

    def telling(self, lies: LieSet) -> InstalledLies:
        return InstalledLies(replace(self.ospf, lies=lies))

    def lies_after(self, failure: Failure) -> int:
        return len(lies_after(self.ospf, failure.links_down(self.network), _controller(self.network, failure)))


class InstalledTunnels(ForRouters):
    """The head ends rescale their shares over the tunnels that survive, unless a controller has `precomputed` others.

    Those are {the links that are down: a routing of the part that the controller still reaches}.
    """

    def __init__(self, routing: TunnelRouting, precomputed: Mapping[DuplexLinks, TunnelRouting] | None = None) -> None:
        self.routing = self._routing = routing
        self.tunnels = tuple(routing.paths)
        self._precomputed = precomputed

    @property
    def policy(self) -> str:
        return RESCALE if self._precomputed is None else "precomputed"

    @cached_property
    def ospf(self) -> Deployment:  # type: ignore[override]
        """Beneath tunnels, OSPF hears no lie."""
        return Deployment(ecmp(self.network), LieSet(self.network))

    def after(self, failure: Failure) -> TunnelState:
        if not (down := failure.links_down(self.network)):
            return TunnelState(self.network, failure, self.tunnels)
        recovered = None if failure.controller else (self._precomputed or {}).get(down)
        if recovered and recovered.network.routers == self.network.routers:
            return TunnelState(self.network, failure, tuple(recovered.paths))
        steered = recovered.by_pair if recovered else {}
        rescaled = (t for t in rerouted_tunnels(self._routing, failure) if (t.source, t.destination) not in steered)
        stranded = tuple(pair for pair in stranded_pairs(self._routing, failure) if pair not in steered)
        return TunnelState(self.network, failure, (*(recovered.paths if recovered else ()), *rescaled), stranded)

    def reacting(self, policy: Policy, recover: Recover | None, failures: Iterable[Failure]) -> InstalledTunnels:
        """There are no lies to keep or withdraw. Without a way to `recover`, the head ends rescale."""
        if policy != "precomputed" or recover is None:
            return InstalledTunnels(self._routing)
        precomputed = {}
        for failure in failures:
            down = failure.links_down(self.network)
            if down not in precomputed and (left := steerable(self.network, failure)):
                if not isinstance(recovered := recover(left), TunnelRouting):
                    raise InputError("a scheme over tunnels must recover with tunnels, not with splits.")
                precomputed[down] = recovered
        return InstalledTunnels(self._routing, precomputed)

    def router_state(self) -> dict[str, int]:
        return {"tunnels": len(self.tunnels)}

    def telling(self, lies: LieSet) -> InstalledTunnels:
        raise InputError("a routing over tunnels takes no lies.")

    def lies_after(self, failure: Failure) -> None:
        return None


@dataclass(frozen=True)
class IdealSplits(Installed):
    """Splits that are only scored. They need no lies, so they may be any fractions, and links may be one-way.

    After a failure they are what `recover` gives, as far as the controller reaches, and else plain OSPF's.
    """

    routing: Routing
    recover: Recover | None = None

    @property
    def policy(self) -> str:
        return "precomputed" if self.recover else "withdraw"

    @property
    def network(self) -> Network:
        return self.routing.network

    def after(self, failure: Failure) -> SplitState:
        if failure == NO_FAILURE:
            return SplitState(self.network, failure, self.routing.splits)
        splits: dict[str, Mapping[str, Mapping[str, float]]] = {**plain_next_hops(self.network, failure)}
        if self.recover and not failure.controller and (left := steerable(self.network, failure)):
            splits |= by_destination(self.recover(left)).splits
        return SplitState(self.network, failure, splits)

    def reacting(self, policy: Policy, recover: Recover | None, failures: Iterable[Failure]) -> Installed:
        if policy == "keep":
            # What kept lies do depends on their very metrics.
            return self.for_routers().reacting(policy, recover, failures)
        return replace(self, recover=recover if policy == "precomputed" else None)

    def for_routers(self) -> InstalledLies:
        return InstalledLies(deploy(self.routing))

    def router_state(self) -> dict[str, int]:
        with suppress(InputError):
            return self.for_routers().router_state()
        return {}


@dataclass(frozen=True)
class Reaction:
    """A scheme that is asked about one failure after another. Where it has to `recover`, it does so when asked."""

    installed: Installed
    recover: Recover | None = None

    @classmethod
    def of(cls, installed: Installed, policy: Policy, recover: Recover | None) -> Reaction:
        return cls(installed.reacting(policy, recover, ()), recover if policy == "precomputed" else None)

    def after(self, failure: Failure) -> ForwardingState:
        return self._planned(self.installed, failure).after(failure)

    def ready_for(self, failure: Failure) -> Installed:
        """As a lab runs it."""
        return self._planned(self.installed.for_routers(), failure)

    def _planned(self, installed: Installed, failure: Failure) -> Installed:
        return installed.reacting("precomputed", self.recover, [failure]) if self.recover else installed


# What users may hand to a lab.
Installable = Routing | TunnelRouting | Deployment | Installed


def install(scheme: Installable) -> Installed:
    if isinstance(scheme, Installed):
        return scheme
    if isinstance(scheme, Routing):
        return IdealSplits(scheme)
    if isinstance(scheme, TunnelRouting):
        return InstalledTunnels(scheme)
    if isinstance(scheme, Deployment):
        return InstalledLies(scheme)
    raise InputError(
        f"a {type(scheme).__name__} is no scheme to install. Give a Routing, a TunnelRouting, or a Deployment as "
        "fibbing.deploy makes."
    )


def fibs_after(deployment: Deployment, failure: Failure) -> NextHops:
    """The entries that OSPF computes for the destinations."""
    network = deployment.routing.network
    return deployment.forwarding(failure.links_down(network), _controller(network, failure))


def _controller(network: Network, failure: Failure) -> str | None:
    return None if failure.controller else controller_router(network)
