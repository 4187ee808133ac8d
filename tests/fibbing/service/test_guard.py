"""What the controller makes of a link-state database."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network

import pytest

from fibbing import compile_lies, predict_forwarding
from fibbing.addressing import REAL_METRIC
from fibbing.service.guard import GuardedLies, Intention
from fibbing.service.live import LiveModel
from netmodel import InputError
from tests.builders import random_network, random_routing, triangle_routing
from tests.fibbing.service.simulation import Area
from tests.fibbing.sites import site_for

LIES = compile_lies(triangle_routing())
PLAN = LIES.plan
ELSEWHERE = IPv4Network("203.0.113.0/24")
T1, FORWARDING = PLAN.prefix("t1"), PLAN.forwarding_interface("s1", "s2").network


def judge(change, *policy):
    area = Area(PLAN)
    change(area)
    return GuardedLies(Intention(LIES), None, *policy).judge(area.topology())


def add_router(area, **costs):
    area.ids["new"] = 99
    area.costs |= {pair: cost for router, cost in costs.items() for pair in (("new", router), (router, "new"))}


def cut_off(area):
    area.fail("s1", "t")
    area.fail("s2", "t")


def announce_elsewhere(area):
    add_router(area, s1=50)
    area.externals["new", T1] = 1


def route_over_ospf_subnet(area, cost=10):
    """As for a static route on t whose next hop is on a subnet that t announces."""
    area.stubs["t", ELSEWHERE] = cost
    area.forwarding[T1] = ELSEWHERE[9]


def route_over_unknown_router(area):
    add_router(area, t=50)
    route_over_ospf_subnet(area)
    area.stubs["new", ELSEWHERE] = 10


def leak(area, router, length):
    """An external route of this length to the forwarding addresses of s1 → s2."""
    area.externals[router, IPv4Network((FORWARDING[2], length), strict=False)] = 2**31 + 20


FAILURES = {
    "s2 redistributes routes to the forwarding addresses of s1 → s2": lambda area: leak(area, "s2", 32),
    "t redistributes routes to the forwarding addresses of s1 → s2": lambda area: leak(area, "t", 25),
    "t1 (10.0.0.0/18) is announced by t with the forwarding address 203.0.113.9": route_over_ospf_subnet,
    "by t with the forwarding address 203.0.113.9, and the lies were made for none": route_over_unknown_router,
    "link s2 – t is down": lambda area: area.fail("s2", "t"),
    "link s1 – t is down": lambda area: area.costs.pop(("t", "s1")),
    "router t cannot be reached": cut_off,
    "its router ID is not 198.18.0.5": lambda area: area.ids.update(s2=77),
    "link s2 → s1 costs 1, and the lies were made for 3": lambda area: area.set_cost("s2", "s1", 1),
    "prefix t1 (10.0.0.0/18) is not announced by t": lambda area: area.externals.pop(("t", T1)),
    "as type 1 with metric 20": lambda area: area.externals.update({("t", T1): 20}),
    "as type 2 with metric 100000": lambda area: area.externals.update({("t", T1): 2**31 + REAL_METRIC}),
    "is announced inside OSPF by t": lambda area: area.stubs.update({("t", T1): 1}),
    "is also announced by router 0.0.0.99": announce_elsewhere,
    "s1 → s2 are announced by nobody": lambda area: area.stubs.pop(("s1", FORWARDING)),
    "s1 → s2 are announced by s1 and s2": lambda area: area.stubs.update({("s2", FORWARDING): 3}),
    "s1 → s2 are announced by t,": lambda area: area.stubs.update({("t", next(FORWARDING.subnets())): 3}),
    "addresses of s1 → s2 cost 10": lambda area: area.stubs.update({("s1", FORWARDING): 10}),
    "link s1 → t exists twice": lambda area: area.parallel.update({("s1", "t"): 3}),
    "link s1 → router 0.0.0.99 is on a shortest path": lambda area: add_router(area, s1=1, t=2),
    "the model of the live network has s2 ×1": lambda area: area.externals.update({("s2", T1): 5}),
}
HARMLESS = {
    "nothing": lambda area: None,
    "an access router": lambda area: add_router(area, s1=2, t=2),
    "a dearer second link": lambda area: area.parallel.update({("s1", "t"): 4}),
    "broadcast links": lambda area: area.broadcast.extend([("s1", "s2"), ("t", "s2")]),
    "another prefix": lambda area: area.externals.update({("s1", ELSEWHERE): 1}),
    "a standby announcement": lambda area: area.externals.update({("s2", T1): 2 * REAL_METRIC}),
    "a type 2 announcement": lambda area: area.externals.update({("s2", T1): 2**31}),
    "the forwarding subnet as an external, which the link beats": lambda area: leak(area, "s2", 24),
    "an external around the pool": lambda area: leak(area, "s2", 8),
    "a forwarding address at no cost": lambda area: route_over_ospf_subnet(area, cost=0),
    "a subnet around the forwarding one": lambda area: area.stubs.update({("t", FORWARDING.supernet(4)): 1}),
}


@pytest.mark.parametrize("words", FAILURES)
def test_a_change_that_matters_withdraws_the_lies_and_says_why(words):
    verdict = judge(FAILURES[words])
    assert not verdict.lies
    assert words in "\n".join(verdict.reasons)


@pytest.mark.parametrize("name", HARMLESS)
def test_a_change_that_does_not_matter_leaves_them(name):
    verdict = judge(HARMLESS[name])
    assert (verdict.lies, verdict.reasons) == (LIES.externals, ())


@pytest.mark.parametrize("seed", range(5))
def test_the_live_model_is_the_planned_one_on_the_planned_network(seed):
    network = random_network(seed)
    lies = compile_lies(random_routing(network, seed), site=site_for(network) if seed % 2 else None)
    area, failed = Area(lies.plan), lies.network.links[-1].pair
    assert LiveModel(lies.plan, area.topology()).forwarding(lies.externals) == predict_forwarding(lies)
    area.fail(*failed)
    live = LiveModel(lies.plan, area.topology())
    assert live.forwarding(lies.externals) == predict_forwarding(lies, failed=[failed])


def test_keep_drops_only_the_lies_that_would_loop():
    assert {e.prefix for e in judge(lambda area: area.fail("s2", "t"), "keep").lies} == {PLAN.prefix("t2")}
    assert {e.prefix for e in judge(lambda area: area.externals.pop(("t", T1)), "keep").lies} == {PLAN.prefix("t2")}
    assert judge(lambda area: area.set_cost("t", "s1", 9), "keep").lies == LIES.externals
    assert {e.prefix for e in judge(lambda area: leak(area, "s2", 32), "keep").lies} == {PLAN.prefix("t2")}
    assert judge(lambda area: add_router(area, s1=1, t=1), "keep").lies == []


def test_precomputed_lies_serve_their_own_failure_and_no_other():
    network = random_network(3)
    failed = network.links[-1].pair
    site, down = site_for(network), frozenset({frozenset(failed)})
    usual = compile_lies(random_routing(network, 0), site=site)
    spare = compile_lies(random_routing(network.without(links=[failed]), 1), within=network, site=site)
    assert spare.plan == usual.plan
    guard = GuardedLies(Intention(usual), None, "precomputed", {down: Intention(spare, down)})
    area = Area(spare.plan)
    area.fail(*failed)
    assert guard.judge(area.topology()).lies == spare.externals != []
    area.set_cost(*network.links[0].pair, 1)
    assert guard.judge(area.topology()).lies == []


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"prefix": ELSEWHERE}, "lie 1: the prefix 203.0.113.0/24 is not that of t1"),
        ({"forwarding_address": IPv4Address("8.0.0.1")}, "lie 1: the forwarding address"),
        ({"link_state_id": ELSEWHERE[0]}, "lie 1: the link-state ID"),
    ],
)
def test_an_edited_lie_that_the_model_cannot_vouch_for_is_refused(edit, words):
    lie = LIES.lies[0]
    with pytest.raises(InputError, match=words):
        Intention(replace(LIES, lies=(replace(lie, external=replace(lie.external, **edit)),)))


def test_lies_that_loop_are_refused():
    there, back = LIES.lies
    back = replace(back, destination="t1", external=replace(back.external, prefix=T1, link_state_id=T1[99]))
    with pytest.raises(InputError, match=r"would loop: s. → s. → s."):
        Intention(replace(LIES, lies=(there, back)))
