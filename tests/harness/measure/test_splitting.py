import pytest

from harness import Pace
from harness.measure.splitting import splitting_of
from netmodel import MachineError


@pytest.mark.parametrize(
    ("options", "name", "words", "draw"),
    [
        ({}, "per-packet", "per packet", "numgen random mod 8"),
        ({"in_turn": True}, "in-turn", "in turn", "numgen inc mod 8"),
        ({"streams": 3}, "per-flow", "per flow, 3 streams", "jhash ip saddr . ip daddr . udp sport . udp dport mod 8"),
    ],
)
def test_a_pace_names_its_way_of_splitting(options, name, words, draw):
    splitting = splitting_of(Pace(1, 125, **options))
    assert (splitting.name, str(splitting)) == (name, words)
    assert splitting.draw("a", 8).startswith(draw)


def test_only_splitting_in_turn_needs_a_kernel_whose_hash_can_be_probed():
    assert splitting_of(Pace(1, 125)).turn_table(lambda: pytest.fail("probed")) is None
    assert splitting_of(Pace(1, 125, streams=3)).turn_table(lambda: None) is None
    with pytest.raises(MachineError, match=r"Linux 5\.14"):
        splitting_of(Pace(1, 125, in_turn=True)).turn_table(lambda: None)
