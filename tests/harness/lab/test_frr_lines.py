"""The lines that the lab gives a running FRR."""

from ipaddress import IPv4Network

from fibbing.frr import REDISTRIBUTE_LINE
from harness.lab.daemons.frr import announcement_lines


def test_a_prefix_leaves_the_area_while_redistribution_stays_on():
    lines = announcement_lines([IPv4Network("10.0.64.0/18")], intra_area=False)
    assert lines[lines.index("router ospf") + 1 :] == ["no network 10.0.64.0/18 area 0", REDISTRIBUTE_LINE]
