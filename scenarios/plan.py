"""Everything that a scenario's run needs, computed before a lab starts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

from fibbing.deployment import Policy
from netmodel import InputError, Matrix, MatrixSet, Network
from netmodel.errors import located
from netmodel.failure import NO_FAILURE, Failure
from optimizer import Solution, at_load
from optimizer.clock import Clock, Progress, silent
from optimizer.graph.dags import all_links
from optimizer.lp.optimum import Optimum
from optimizer.settings import Settings
from scenarios.events import Event, failure_after
from scenarios.inputs import reweighted
from scenarios.installed import ForRouters, install
from scenarios.replay import Trace, Update, updates
from scenarios.scenario import Phase, Scenario
from scenarios.schemes import SchemeSpec

_Failures = Sequence[Failure]


@dataclass(frozen=True)
class PlannedScheme:
    solution: Solution
    installed: ForRouters


@dataclass(frozen=True)
class PlannedPhase:
    """For a trace, `routings` has each adaptive scheme's routing in each interval."""

    name: str
    seconds: float | Literal["auto"]
    matrix: Matrix | MatrixSet
    events: tuple[Event, ...]
    routings: Mapping[str, Sequence[ForRouters]]
    load: float | None


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    network: Network
    schemes: Mapping[str, PlannedScheme]
    phases: tuple[PlannedPhase, ...]


def make_plan(scenario: Scenario, progress: Progress = silent) -> Plan:
    settings = scenario.settings
    network = reweighted(scenario.network, settings.weights, scenario.demands, settings.seed, Clock(report=progress))
    for_all = Settings(
        virtual_links=settings.virtual_links,
        max_next_hops=settings.max_next_hops,
        max_lies=settings.max_lies,
        normalize=settings.normalize,
        seed=settings.seed,
    )
    failures = [failure for phase in scenario.phases for failure in _failures(phase, network)]
    notes = list(network.notes)
    schemes = {}
    for spec in scenario.schemes:
        progress(f"optimising {spec.name}")
        policy = spec.on_failure or settings.on_failure
        with located(spec.place or scenario.name):
            planner = spec.planner(network, scenario.demands, for_all)
            solution = planner.solve(scenario.demands)
            installed = _installed(spec, Update(solution.routing, planner, solution.demands), policy, failures)
        schemes[spec.name] = PlannedScheme(solution, installed)
        notes += [*solution.routing.network.notes, *spec.notes_on(policy, installed)]

    def traffic_of(phase: Phase) -> Matrix | MatrixSet:
        if isinstance(phase.traffic, Trace):
            return _trace_at_load(phase.traffic.played.on(network), phase.load)
        if isinstance(phase.traffic, Matrix):
            matrix = phase.traffic
        elif phase.traffic in schemes:
            matrix = schemes[phase.traffic].solution.worst.matrix
        else:
            matrix = SchemeSpec("ecmp", builtin="ecmp").solve(network, scenario.demands, for_all).worst.matrix
        return at_load(matrix.on(network), phase.load) if phase.load else matrix.on(network)

    def routings_of(phase: Phase) -> Iterator[tuple[str, Sequence[ForRouters]]]:
        for spec in scenario.schemes:
            if isinstance(phase.traffic, Trace) and (later := updates(spec, network, phase.traffic, for_all)):
                progress(f"replaying {spec.name}")
                policy = spec.on_failure or settings.on_failure
                lab = schemes[spec.name].solution.routing.network
                with located(spec.place or scenario.name):
                    yield spec.name, list(_installed_in_turn(spec, later, lab, policy, failures))

    phases = tuple(
        PlannedPhase(
            p.name, p.seconds, traffic_of(p), tuple(_with_schemes(p.events, schemes)), dict(routings_of(p)), p.load
        )
        for p in scenario.phases
    )
    return Plan(scenario, replace(network, notes=tuple(dict.fromkeys(notes))), schemes, phases)


def _trace_at_load(trace: MatrixSet, load: float | None) -> MatrixSet:
    """One factor, which makes `load` the optimal MLU of the busiest interval."""
    if not load:
        return trace
    best = Optimum(trace.network, all_links(trace.network))
    factor = load / max(best.utilization(matrix.rates) for matrix in trace.matrices)
    return MatrixSet([matrix.scaled(factor) for matrix in trace.matrices], trace.labels)


def _installed(spec: SchemeSpec, update: Update, policy: Policy, failures: _Failures) -> ForRouters:
    # Splits that were written out cannot be computed again.
    recover = None if spec.splits else update.recover
    return install(update.routing).for_routers().reacting(policy, recover, failures)


def _installed_in_turn(
    spec: SchemeSpec, later: Iterable[Update], lab: Network, policy: Policy, failures: _Failures
) -> Iterator[ForRouters]:
    for _, same in groupby(later, key=id):
        update, *rest = same
        if update.routing.network != lab:
            raise InputError(f'"{spec.name}" changes its link weights as the trace plays, which a lab cannot do.')
        yield from [_installed(spec, update, policy, failures)] * (1 + len(rest))


def _failures(phase: Phase, network: Network) -> Iterator[Failure]:
    failure = NO_FAILURE
    for event in phase.events:
        failure = failure_after(event, failure, network)
        yield failure


def _with_schemes(events: Sequence[Event], schemes: Mapping[str, PlannedScheme]) -> Iterator[Event]:
    for event in events:
        if not isinstance(event.scheme, str):
            yield event
            continue
        target = schemes[event.scheme]
        for name, other in schemes.items():
            if other.solution.routing.network != target.solution.routing.network:
                raise InputError(f'"{name}" cannot switch to "{event.scheme}" in mid-traffic: their weights differ.')
        yield replace(event, scheme=target.installed)
