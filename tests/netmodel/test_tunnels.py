from dataclasses import replace

import pytest

from netmodel import InputError, Tunnel, TunnelRouting
from tests.builders import duplex

SQUARE = duplex(*((*ends, 1e6) for ends in ("ab", "bt", "ac", "ct", "at")), prefixes={"t": "t"})
OTHERS = [Tunnel("b", "t", ["b", "t"]), Tunnel("c", "t", ["c", "t"])]


def over(**shares):
    return TunnelRouting(SQUARE, [*(Tunnel("a", "t", list(path), share) for path, share in shares.items()), *OTHERS])


def shares(routing, source="a"):
    return {"".join(tunnel.routers): tunnel.share for tunnel in routing.by_pair[source, "t"]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"abct": 1}, "pair a → t, path a → b → c → t: there is no link b → c"),
        ({"abat": 1}, "it has a loop"),
        ({"ab": 1}, 'must lead from "a" to another router, the owner "t"'),
        ({"axt": 1}, 'unknown router "x"'),
        ({"at": 0.5, "abt": 0.4}, "pair a → t: the shares sum to 0.9"),
        ({"at": 1.5, "abt": -0.5}, 'the share of "a → t" is 1.5'),
        ({"at": float("nan")}, "it must be from 0 to 1"),
        ({}, "no tunnel is given for a → t"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(InputError, match=message):
        over(**given)


def test_a_path_listed_twice_gets_both_shares():
    half = Tunnel("a", "t", ["a", "t"], 0.5)
    assert TunnelRouting(SQUARE, [half, *OTHERS, half]).paths == (replace(half, share=1), *OTHERS)


def test_crossings_add_up_the_paths_of_a_pair():
    crossings = over(at=0.25, abt=0.75).forwarding.crossings().toarray()
    assert {"".join(SQUARE.links[i].pair): x for i, x in enumerate(crossings[0]) if x} == {
        "at": 0.25,
        "ab": 0.75,
        "bt": 0.75,
    }


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"at": 0.6, "abt": 0.3, "act": 0.1}, {"abt": 0.75, "act": 0.25}),
        ({"at": 1, "abt": 0, "act": 0}, {"abt": 0.5, "act": 0.5}),
        ({"at": 1}, {"abt": 1}),
    ],
)
def test_after_a_failure_survivors_then_standbys_then_ospf_take_over(before, after):
    assert shares(over(**before).without(links=[("t", "a")])) == pytest.approx(after)
