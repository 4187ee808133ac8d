"""The encoding against Scapy's, and the decoder against garbage."""

from ipaddress import IPv4Address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib import ospf
from scapy.layers.inet import IP
from scapy.utils import rdpcap

from fibbing import compile_lies
from fibbing.ospf import packets
from fibbing.ospf.lsa import ROUTER, Lsa, MalformedError, router_body
from fibbing.ospf.speaker import NeighbourState
from netmodel import save_routing
from tests.builders import random_network, random_routing
from tests.fibbing.ospf.test_speaker import told

LSA = Lsa.build((ROUTER, 1, 1), 5, router_body(2, 3))
SCAPY_LSA = ospf.OSPF_Router_LSA(
    age=0,
    options=2,
    id="0.0.0.1",
    adrouter="0.0.0.1",
    seq=5,
    flags=2,
    linklist=[ospf.OSPF_Link(id="0.0.0.2", data="0.0.0.3", type=1, metric=0xFFFF)],
)
SCAPY_HEADER = ospf.OSPF_LSA_Hdr(bytes(SCAPY_LSA)[:20])
TWINS = [
    (
        packets.Hello(0xFFFFFFFC, 1, 4, (2,)),
        ospf.OSPF_Hello(
            mask="255.255.255.252", hellointerval=1, options=2, prio=0, deadinterval=4, neighbors=["0.0.0.2"]
        ),
    ),
    (
        packets.Description(1500, 3, 77, (LSA.header,)),
        ospf.OSPF_DBDesc(mtu=1500, options=2, dbdescr=3, ddseq=77, lsaheaders=[SCAPY_HEADER]),
    ),
    (
        packets.Request((LSA.header.key,)),
        ospf.OSPF_LSReq(requests=[ospf.OSPF_LSReq_Item(type=1, id="0.0.0.1", adrouter="0.0.0.1")]),
    ),
    (packets.Update((LSA,)), ospf.OSPF_LSUpd(lsalist=[SCAPY_LSA])),
    (packets.Ack((LSA.header,)), ospf.OSPF_LSAck(lsaheaders=[SCAPY_HEADER])),
]


@pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=lambda packet: type(packet).__name__)
def test_scapy_builds_the_same_bytes(ours, theirs):
    data = bytes(ospf.OSPF_Hdr(src="0.0.0.1") / theirs)
    assert packets.encode(1, ours) == data
    assert packets.decode(data) == (1, ours)


def test_the_pcap_holds_every_lie_and_the_configs_their_subnets(cli, tmp_path):
    routing = random_routing(random_network(1), 1)
    save_routing(routing, "routing.json")
    assert cli("lies", "routing.json", "--pcap", "lies.pcap", "--frr", "frr").status == 0
    captured = rdpcap(str(tmp_path / "lies.pcap"))
    lsas = [lsa for packet in captured for lsa in packet[ospf.OSPF_LSUpd].lsalist]
    lies = compile_lies(routing).lies
    assert len(captured) > 1
    for lsa, lie in zip(lsas, lies, strict=True):
        external = lie.external
        assert (IPv4Address(lsa.id), IPv4Address(lsa.fwdaddr)) == (external.link_state_id, external.forwarding_address)
        assert (lsa.mask, lsa.metric, lsa.ebit) == (str(external.prefix.netmask), external.metric, 0)
        assert ospf.ospf_lsa_checksum(bytes(lsa)) == lsa.chksum.to_bytes(2)
        assert f"network {lsa.fwdaddr.rpartition('.')[0]}.0/24" in (tmp_path / f"frr/{lie.router}.conf").read_text()
    assert all(packets.internet_checksum(bytes(packet[IP])[:20]) == 0 for packet in captured)


@st.composite
def damaged(draw):
    """A real packet with some bytes changed or cut off, and a length and checksum that fit."""
    data = bytearray(packets.encode(1, draw(st.sampled_from(TWINS))[0]))
    for place, value in draw(st.lists(st.tuples(st.integers(24, len(data) - 1), st.integers(0, 255)), max_size=6)):
        data[place] = value
    data = data[: draw(st.integers(24, 2 * len(data)))] + draw(st.binary(max_size=24))
    data[1] = draw(st.sampled_from([data[1], data[1], 1, 2, 3, 4, 5, 9]))
    data[2:4], data[12:14] = len(data).to_bytes(2), bytes(2)
    data[12:14] = packets.internet_checksum(bytes(data)).to_bytes(2)
    return bytes(data)


@settings(max_examples=500)
@given(st.binary(max_size=80) | damaged())
def test_the_decoder_returns_a_packet_or_calls_it_malformed(data):
    try:
        sender, packet = packets.decode(data)
    except MalformedError:
        return
    assert packets.decode(packets.encode(sender, packet)) == (sender, packet)


@settings(max_examples=40)
@given(st.lists(damaged(), min_size=1, max_size=20))
def test_the_speaker_recovers_from_any_garbage(garbage):
    wire = told(5)
    for data in garbage:
        wire.own.receive(data, wire.now)
    wire.run(8, step=0.05)
    assert (wire.own.state, len(wire.heard())) == (NeighbourState.FULL, 5)
