"""How long to allow for the routes to follow a change, when a phase's length is chosen beforehand."""

from fibbing.changeover import changeover
from fibbing.model import OspfModel
from fibbing.playbook import Playbook
from harness.measure.recording import TICK
from harness.measure.timetable import Setting
from netmodel import CheckError

# The seconds after which FRR's and BIRD's routes have settled: when something fails, when it comes back, and when the
# controller dies, which its neighbour notices only after the dead interval.
_AFTER_FAILURE = 3
_AFTER_REPAIR = 5
_AFTER_CONTROLLER_DIES = 7


def convergence_seconds(before: Setting, after: Setting) -> float:
    failed = after.links_down - before.links_down
    repaired = before.links_down - after.links_down
    retold = before.playbook != after.playbook
    seconds = 0.0
    if failed:
        seconds = _AFTER_FAILURE
    if repaired:
        seconds = _AFTER_REPAIR
    if retold:
        # New lies get as long as a failure, and a controller that comes back as long as one that dies.
        without_controller = before.playbook is None or after.playbook is None
        seconds = max(seconds, _AFTER_CONTROLLER_DIES if without_controller else _AFTER_FAILURE)
    if retold or repaired:
        seconds += _changeover_seconds(before, after)
    return seconds


def _changeover_seconds(before: Setting, after: Setting) -> float:
    """The time that the controller takes to bring its usual lies in, by loop-free steps."""
    if after.playbook is None:
        return 0
    new = Playbook.from_line(after.playbook)
    if not new.plan or not new.step_seconds:
        return 0
    told = Playbook.from_line(before.playbook).usual if before.playbook and not before.links_down else ()
    try:
        count = sum(1 for _ in changeover(OspfModel(new.plan), told, new.usual))
    except CheckError:
        # The controller then makes the change at once.
        return 0
    return count * (new.step_seconds + TICK)
