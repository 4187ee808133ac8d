"""When lies go out: in order and unhurried, except on a failure."""

import logging
from concurrent.futures import Future
from dataclasses import replace
from itertools import pairwise

import pytest

from fibbing import compile_lies, deploy
from fibbing.changeover import changeover
from fibbing.model import OspfModel
from fibbing.ospf.speaker import NeighbourState
from fibbing.playbook import Playbook
from fibbing.service.guard import GuardedLies, Intention
from fibbing.service.steering import WithoutLies
from netmodel import CheckError, InputError
from tests.builders import random_network, random_routing
from tests.fibbing.service.simulation import Simulation, at_once, essence
from tests.fibbing.sites import site_for

NETWORK = random_network(2, size=7).with_prefixes({"t": "r4"})
OLD, NEW = (compile_lies(random_routing(NETWORK, seed)) for seed in (0, 3))
LINK = NETWORK.links[-1].pair


def guard(lies, step_seconds=0.5):
    return GuardedLies(Intention(lies), step_seconds)


def order(told, wanted):
    steps = [essence(step) for step in changeover(OspfModel(OLD.plan), told, wanted)]
    assert len(steps) > 1
    return steps


def changes(simulation, seconds=None):
    """The sets that the router holds from now on, until all is settled or for so many seconds."""
    start = len(simulation.history)
    simulation.run(seconds) if seconds else simulation.settle()
    return [held for _, held in simulation.history[start:]]


def test_lies_come_change_and_go_in_order_with_a_pause_after_each_step():
    simulation = Simulation(guard(OLD))
    assert changes(simulation) == order([], OLD.externals)
    simulation.steering.instructions = guard(NEW)
    assert changes(simulation) == order(OLD.externals, NEW.externals)
    simulation.steering.instructions = WithoutLies(guard(NEW), ordered=True)
    assert changes(simulation) == order(NEW.externals, [])
    assert min(later - earlier for (earlier, _), (later, _) in pairwise(simulation.history)) >= 0.5


def test_without_ordering_there_is_one_step():
    simulation = Simulation(guard(OLD, None)).settle()
    simulation.steering.instructions = guard(NEW, None)
    assert changes(simulation) == [essence(NEW.externals)]


def test_no_step_follows_one_that_is_not_acknowledged():
    simulation = Simulation(guard(OLD)).settle()
    simulation.answering, simulation.steering.instructions = False, guard(NEW)
    simulation.run(10)
    assert essence(simulation.steering.told) == order(OLD.externals, NEW.externals)[0]
    assert not simulation.steering.settled


def test_a_failure_ends_a_changeover_at_once_and_the_return_is_in_order(caplog):
    simulation = Simulation(guard(OLD)).settle()
    simulation.steering.instructions = guard(NEW)
    assert len(changes(simulation, 0.7)) == 1
    whole = dict(simulation.area.costs), dict(simulation.area.stubs)
    simulation.area.fail(*LINK)
    assert changes(simulation, 0.06) == [frozenset()]
    assert f"link {' – '.join(sorted(LINK))} is down" in caplog.text
    assert changes(simulation, 5) == []
    simulation.area.costs, simulation.area.stubs = whole
    assert changes(simulation, 1.4) == []
    assert changes(simulation) == order([], NEW.externals)


def test_a_failure_does_not_wait_for_an_order_to_be_found():
    runners = [at_once]
    simulation = Simulation(guard(OLD), runner=lambda work: runners[-1](work)).settle()
    runners.append(lambda work: Future())
    simulation.steering.instructions = guard(NEW)
    assert (changes(simulation, 10), simulation.router.state) == ([], NeighbourState.FULL)
    simulation.area.fail(*LINK)
    assert changes(simulation, 0.06) == [frozenset()]


def test_a_failure_that_comes_with_new_lies_is_still_a_failure():
    simulation = Simulation(guard(OLD)).settle()
    simulation.area.fail(*LINK)
    simulation.run(0.02).steering.instructions = guard(NEW)
    assert changes(simulation, 0.04) == [frozenset()]


def test_with_no_order_the_change_is_made_at_once_and_logged(caplog):
    def refuse():
        raise CheckError("none was found.")

    simulation = Simulation(guard(OLD), runner=lambda work: at_once(refuse))
    assert changes(simulation) == [essence(OLD.externals)]
    assert "no loop-free order is known: none was found." in caplog.text


def test_a_restart_changes_over_from_the_lies_that_it_finds(caplog):
    caplog.set_level(logging.INFO)
    simulation = Simulation(guard(OLD)).settle()
    simulation.restart(guard(OLD))
    assert changes(simulation) == []
    simulation.restart(guard(NEW))
    assert changes(simulation) == order(OLD.externals, NEW.externals)
    assert f"still hold {len(OLD)} lies" in caplog.text
    simulation.restart(guard(NEW))
    simulation.area.fail(*LINK)
    assert changes(simulation) == [frozenset()]


def test_lies_for_other_prefixes_are_withdrawn_in_order_before_the_new_ones_come():
    other = compile_lies(random_routing(NETWORK.with_prefixes({"t": "r0"}), 1))
    simulation = Simulation(guard(OLD)).settle()
    simulation.steering.instructions = guard(other)
    assert changes(simulation) == order(OLD.externals, [])


def test_nothing_is_told_before_the_router_lists_its_link_to_us():
    simulation = Simulation(guard(OLD))
    simulation.area.attached.clear()
    assert (changes(simulation, 10), simulation.steering.joined) == ([], False)
    assert "does not list a link to us" in simulation.speaker.obstacle()


def test_the_lies_of_a_controller_with_our_router_id_elsewhere_are_left_alone():
    simulation = Simulation(guard(OLD)).settle()
    simulation.area.attached.add("r3")
    simulation.restart(WithoutLies(guard(OLD), ordered=False))
    assert (changes(simulation, 5), simulation.steering.joined) == ([], False)
    assert "has a neighbour with our router ID" in simulation.speaker.obstacle()
    simulation.area.attached.remove("r3")
    assert changes(simulation) == [frozenset()]


def test_a_playbook_is_ordered_if_its_line_says_so():
    playbook = deploy(random_routing(NETWORK, 0)).playbook()
    assert Playbook.from_line(playbook.to_line()).step_seconds is None
    simulation = Simulation(Playbook.from_line(replace(playbook, step_seconds=0.1).to_line()))
    assert changes(simulation) == order([], OLD.externals)
    simulation.area.fail(*LINK)
    assert changes(simulation, 0.06) == [frozenset()]


def test_a_playbooks_line_carries_the_site():
    lies = compile_lies(random_routing(NETWORK, 0), site=site_for(NETWORK))
    assert Playbook.from_line(Playbook(lies.externals, step_seconds=1, plan=lies.plan).to_line()).plan == lies.plan


def test_a_playbook_that_keeps_its_lies_floods_nothing_on_a_failure():
    old, new = (replace(deploy(random_routing(NETWORK, s), "keep").playbook(), step_seconds=0.1) for s in (0, 3))
    simulation = Simulation(old).settle()
    simulation.steering.instructions = new
    told = simulation.settle().steering.told
    simulation.area.fail(*LINK)
    assert simulation.run(2).steering.told is told


@pytest.mark.parametrize(
    "line", [b"hello", b"[]", b"[1, 2, 3]", b"\xff", b"[[], [], [], 1]", b"[[[99, 1, 1, 1]], [], []]"]
)
def test_a_line_that_is_no_playbook_is_bad_input(line):
    with pytest.raises(InputError):
        Playbook.from_line(line)
