"""One answer to what happens after a failure, whichever kind of scheme is installed and whoever asks."""

import pytest

from fibbing import deploy
from harness.measure.timetable import Situation
from netmodel import InputError, Link, Matrix, Network, Routing, save_routing
from netmodel.failure import NO_FAILURE, Failure, duplex_links
from optimizer import ecmp
from scenarios import Event
from scenarios.installed import install
from tests.builders import as_tunnels, duplex, random_network, random_routing

NETWORK = duplex(("a", "b", 4), ("b", "t", 2), ("a", "t", 5), ("leaf", "a", 9), prefixes={"t": "t"})
ROUTING = Routing(NETWORK, {"t": {"a": {"b": 0.25, "t": 0.75}, "b": {"t": 1}, "leaf": {"a": 1}}})
MATRIX = Matrix.from_flows(NETWORK, {("leaf", "t"): 4, ("b", "t"): 3})
KINDS = {"ideal": ROUTING, "lies": deploy(ROUTING), "tunnels": as_tunnels(ROUTING)}
every_kind = pytest.mark.parametrize("scheme", KINDS.values(), ids=KINDS)


@every_kind
def test_with_no_failure_the_state_is_the_routing(scheme):
    state = install(scheme).after(NO_FAILURE)
    assert state.delivers()
    assert state.mlu(MATRIX) == pytest.approx((1 + 3) / 2)
    assert state.prediction(MATRIX).loss == pytest.approx(2 / 7)


@every_kind
def test_a_link_that_cuts_the_network_has_one_answer(scheme, cli):
    state = install(scheme).after(Failure.of([("a", "leaf")]))
    assert (state.delivers(), state.loops(), state.black_holes()) == (False, [], ["t: at leaf"])
    # All 4 of the leaf have no path, and 1 of b's 3 does not fit.
    assert state.prediction(MATRIX).loss == pytest.approx(5 / 7)
    assert state.mlu(MATRIX) == pytest.approx(3 / 2)
    with pytest.raises(InputError, match="no path leads from leaf"):
        state.routing()

    in_the_lab = Situation.of(scheme).after(Event(1, link_down=("leaf", "a"))).setting.state
    assert in_the_lab.prediction(MATRIX).loss == pytest.approx(5 / 7)
    save_routing(install(scheme).for_routers().routing, "routing.json")
    rows = cli("evaluate", "routing.json", "--failures", "--json").json["failures"]
    assert {(row["ratio"], *row["black_holes"]) for row in rows if "leaf" in row["link"]} == {(None, "t: at leaf")}


@every_kind
def test_a_router_takes_its_links_and_its_own_traffic_with_it(scheme):
    state = install(scheme).after(Failure.of(routers=["b"]))
    assert state.delivers()
    assert state.black_holes() == ["t: at b"]
    assert state.mlu(MATRIX) == pytest.approx(4 / 5)
    assert state.prediction(MATRIX).loss == pytest.approx(3 / 7)
    assert state.routing().network.routers == ("a", "t", "leaf")


@pytest.mark.parametrize("kind", [lambda routing: routing, deploy, as_tunnels], ids=KINDS)
def test_a_router_takes_its_destination_with_it(kind):
    network = NETWORK.with_prefixes({"t": "t", "far": "b"})
    state = install(kind(ecmp(network))).after(Failure.of(routers=["b"]))
    assert state.delivers()
    assert state.routing().network.destinations == ("t",)
    matrix = Matrix.from_flows(network, {("a", "t"): 3, ("a", "far"): 1})
    assert state.prediction(matrix).loss == pytest.approx(1 / 4)


@every_kind
def test_links_and_a_router_fail_together(scheme):
    state = install(scheme).after(Failure.of([("t", "a")], ["leaf"]))
    assert state.delivers()
    assert state.prediction(Matrix.from_flows(NETWORK, {("a", "t"): 3, ("leaf", "t"): 1})).loss == pytest.approx(2 / 4)


def test_kept_lies_loop_and_a_dead_controller_tells_none():
    detour = Routing(NETWORK, {"t": {"a": {"b": 1}, "b": {"t": 1}, "leaf": {"a": 1}}})
    kept = install(detour).reacting("keep", None, [])
    state = kept.after(Failure.of([("b", "t")]))
    assert (state.delivers(), state.loops(), state.black_holes()) == (False, ["t: a → b → a"], [])
    assert state.prediction(MATRIX).loss == 1
    assert kept.after(Failure(state.failure.links, controller=True)).mlu(MATRIX) == pytest.approx(7 / 5)


def test_a_pair_that_loses_all_its_tunnels_is_stranded_on_a_shortest_path():
    state = install(as_tunnels(ROUTING)).after(Failure.of([("b", "t")]))
    assert state.stranded() == (("b", "t"),)
    assert [str(tunnel) for tunnel in state.routing().by_pair["b", "t"]] == ["b → a → t"]


@pytest.mark.parametrize("policy", ["withdraw", "precomputed"])
@pytest.mark.parametrize("seed", range(3))
def test_splits_that_are_only_scored_react_as_the_model_of_ospf_says_that_their_lies_do(policy, seed):
    network = random_network(seed, heaviest=2)
    failures = [Failure.of([link]) for link in duplex_links(network)]
    failures += [Failure.of(routers=[router]) for router in network.routers]
    ideal = install(random_routing(network, seed))
    schemes = [
        kind.reacting(policy, lambda left: random_routing(left, seed + 1), failures)
        for kind in (ideal, ideal.for_routers())
    ]
    for failure in (NO_FAILURE, Failure(controller=True), *failures):
        scored, told = (scheme.after(failure).forwarding.crossings().toarray() for scheme in schemes)
        assert scored == pytest.approx(told)


def test_splits_that_no_lies_could_install_are_still_scored_after_a_failure():
    one_way = Network(tuple("abt"), [Link("a", "t", 1), Link("a", "b", 2), Link("b", "t", 4)], {"t": "t"})
    ideal = install(Routing(one_way, {"t": {"a": {"t": 0.7831, "b": 0.2169}, "b": {"t": 1}}}))
    assert ideal.router_state() == {}
    assert ideal.after(Failure.of([("a", "t")])).mlu(Matrix.from_flows(one_way, {("a", "t"): 3})) == pytest.approx(1.5)


def test_what_is_no_scheme_is_refused_by_its_kind():
    with pytest.raises(InputError, match="a dict is no scheme to install"):
        install({})
