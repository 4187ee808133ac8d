"""The FIBs that a deployment predicts, where the usual lies, the precomputed ones and plain OSPF all differ."""

from itertools import combinations

import pytest

from fibbing import deploy
from netmodel import Routing
from tests.builders import duplex

NETWORK = duplex(*((*ends, 1e6) for ends in combinations("abct", 2)), prefixes={"t": "t"})
USUAL = Routing(NETWORK, {"t": {"a": {"t": 1}, "b": {"a": 2 / 3, "t": 1 / 3}, "c": {"t": 1}}})
# Without its link to t, c is as far from t over a as over b.
OSPF_WITHOUT_CT = {"a": {"t": 1}, "b": {"t": 1}, "c": {"a": 1, "b": 1}}
OSPF_WITHOUT_BT = {"a": {"t": 1}, "b": {"a": 1, "c": 1}, "c": {"t": 1}}


def replan(left):
    return Routing(left, {"t": {"a": {"b": 1 / 4, "t": 3 / 4}, "b": {"t": 1}, "c": {"a": 1}}})


@pytest.mark.parametrize(
    ("policy", "down", "controller", "fibs"),
    [
        ("precomputed", [], "a", {"a": {"t": 1}, "b": {"a": 2, "t": 1}, "c": {"t": 1}}),
        ("precomputed", ["ct"], "a", {"a": {"b": 1, "t": 3}, "b": {"t": 1}, "c": {"a": 1}}),
        ("precomputed", ["bt"], "a", OSPF_WITHOUT_BT),
        ("precomputed", ["ct", "bc"], "a", {"a": {"t": 1}, "b": {"t": 1}, "c": {"a": 1}}),
        ("precomputed", ["ct"], None, OSPF_WITHOUT_CT),
        ("withdraw", ["ct"], "a", OSPF_WITHOUT_CT),
        ("keep", ["ct"], "a", {"a": {"t": 1}, "b": {"a": 2, "t": 1}, "c": {"a": 1, "b": 1}}),
    ],
    ids=["no failure", "as planned", "another link", "one more link", "dead controller", "withdraw", "keep"],
)
def test_precomputed_lies_steer_after_their_own_failure_and_no_other(policy, down, controller, fibs):
    deployment = deploy(USUAL, policy, replan=replan, failures=[[("t", "c")]])
    assert deployment.forwarding(frozenset(map(frozenset, down)), controller) == {"t": fibs}
