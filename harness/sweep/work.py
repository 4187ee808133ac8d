"""Compute one cell, in a worker process."""

import math
import statistics
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain

from threadpoolctl import threadpool_limits

from harness.lab import machine
from harness.lab.live import Lab
from harness.lab.retakes import RETAKES
from harness.measure.measurement import Measurement, overall
from harness.sweep.failures import failure_scores
from harness.sweep.replay import replay
from netmodel import CheckError, CoyoteError, MachineError, Network
from netmodel.demands import history
from netmodel.formats.storage import Document
from optimizer import Solution, at_load, stretch
from optimizer.clock import Clock
from optimizer.settings import Settings
from scenarios.inputs import reweighted
from scenarios.installed import install
from scenarios.replay import Trace, Update, updates
from scenarios.schemes import SchemeSpec
from scenarios.sweep import Task, version_for


def compute(task: Task) -> Document:
    """The cell's figures and `status`: done, failed, inconclusive, or invalid (the machine's fault). Never raises."""
    start = time.monotonic()
    try:
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))
            if task.emulate:
                # Held while optimising too, which would disturb another worker's lab.
                stack.enter_context(machine.turn())
            figures = _figures(task)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, CoyoteError) else f"{type(error).__name__}: {error}"
        figures = {"status": "invalid" if isinstance(error, MachineError | MemoryError) else "failed", "error": cause}
    return {**figures, "seconds": round(time.monotonic() - start, 3)}


def _figures(task: Task) -> Document:
    if task.version != (version := version_for(task.scheme)):
        raise MachineError(
            f"The worker has coyote-te {version}, and the sweep {task.version}. "
            "Install the same code on both, and restart them."
        )
    clock = Clock.start(task.settings.time_limit)
    network = reweighted(task.demands.network, task.weights, task.demands, task.settings.seed, clock.part(0.4))
    solution, in_force = _solve(task, network, replace(task.settings, time_limit=clock.limit))
    installed = install(solution.routing)
    policy = task.scheme.on_failure or "withdraw"
    figures: Document = {
        "status": "done",
        "ratio": solution.ratio,
        "exact": solution.worst.exact,
        "stretch": stretch(solution.routing),
        **installed.router_state(),
        "notes": [*solution.routing.network.notes, *task.scheme.notes_on(policy, installed)],
    }
    if task.replay:
        scores, samples = replay(in_force, task.demands, task.replay)
        figures |= scores | (failure_scores(samples, policy) if task.failures else {})
    if task.emulate:
        plain = SchemeSpec("ecmp", builtin="ecmp")
        worst = plain.solve(network, task.demands, task.settings) if task.emulate.traffic == "worst:ecmp" else solution
        figures |= _emulate(task, solution, worst)
        figures["notes"] += [f"Retake of {task.scheme.name}: {note}" for note in figures.pop("retakes", ())]
    return figures


def _solve(task: Task, network: Network, settings: Settings) -> tuple[Solution, Iterable[Update]]:
    """The routing that a replay starts with, rated over the cell's demands; and each interval's update."""
    spec = task.scheme
    start = time.monotonic()
    later = updates(spec, network, Trace.after(history(task.demands), task.replay), settings) if task.replay else None
    if later is None:
        planner = spec.planner(network, task.demands, settings)
        solution = planner.solve(task.demands)
        only = Update(solution.routing, planner, task.demands, time.monotonic() - start)
        return solution, [only] * len(task.replay.matrices if task.replay else ())
    first = next(later)
    return first.planner.rate(first.routing, task.demands), chain([first], later)


def _emulate(task: Task, solution: Solution, worst: Solution) -> Document:
    assert task.emulate is not None
    settings = task.emulate
    routing = solution.routing
    matrix = at_load(task.demands.base if settings.traffic == "base" else worst.worst.matrix, settings.load)
    runs: list[Measurement] = []
    try:
        with Lab(routing.network, daemon=settings.daemon) as lab:
            lab.apply(routing)
            pace = lab.shape(matrix)
            for seed in range(settings.repeats):
                runs.append(lab.send(matrix, settings.seconds, pace=replace(pace, seed=seed), retakes=RETAKES))
    except CheckError as error:
        return _failed_in_lab(str(error))
    except Exception:
        if overall(run.verdict for run in runs) != "failed":
            raise
        return _status(runs)
    if any(run.machine_faults for run in runs):
        return _status(runs)
    return {**_status(runs), **_losses(runs), "environment": machine.environment(daemon=settings.daemon)}


def _status(runs: list[Measurement]) -> Document:
    """That of the worst repeat."""
    verdict = overall(run.verdict for run in runs)
    worst = next(run for run in runs if run.verdict == verdict)
    if verdict == "failed":
        return _failed_in_lab(worst.standing_failures[0])
    if verdict == "passed":
        return {"status": "done", "error": ""}
    return {"status": verdict, "error": (worst.machine_faults or worst.doubts)[0]}


def _failed_in_lab(cause: str) -> Document:
    return {"status": "failed", "error": cause, "failed_in_lab": True}


def _losses(runs: list[Measurement]) -> Document:
    losses = [run.loss for run in runs]
    return {
        "loss": statistics.fmean(losses),
        **confidence_interval(losses),
        "predicted_loss": statistics.fmean(run.predicted_loss for run in runs),
        "worst_link_error": max(run.worst_link_error for run in runs),
        "losses": losses,
        "scale": runs[0].pace.scale,
        "retakes": [note for run in runs for note in run.retakes],
    }


def confidence_interval(losses: list[float]) -> dict[str, float]:
    """Student's 95% interval of the mean; none for a single run."""
    from scipy import stats

    if len(losses) < 2:
        return {}
    mean = statistics.fmean(losses)
    half = float(stats.t.ppf(0.975, len(losses) - 1)) * statistics.stdev(losses) / math.sqrt(len(losses))
    return {"loss_low": max(0.0, mean - half), "loss_high": min(1.0, mean + half)}
