import pytest

from harness import Pace
from netmodel import Matrix
from optimizer import optimize
from tests.builders import duplex, triangle


def test_an_overload_is_measured_before_the_queue_overflows(lab):
    with lab(triangle()) as live:
        measured = live.send(Matrix.from_flows(triangle(), {("s1", "t1"): 1.06e6}), seconds=2)
    measured.assert_as_predicted()
    assert measured.drops < 0.03 * measured.ledger.sent
    assert measured.loss == pytest.approx(0.06 / 1.06, abs=0.02)


@pytest.mark.long
def test_an_overload_cannot_hide_in_the_queue_of_a_link_that_passes_less_than_it_should(lab):
    pace = Pace(2, 125, in_turn=True, sender="matrix")
    with lab(triangle()) as live:
        live.shape(pace)
        # As stalls of the machine would, this takes 1.5% from the link, which is within its tolerance.
        live.run("s1", f"tc class change dev {live.interface('s1', 't')} classid 1:1 htb burst 5000 rate 1.97mbit")
        measured = live.send(Matrix.from_flows(triangle(), {("s1", "t1"): 1.017e6}), seconds=2, pace=pace)
    measured.assert_valid()
    assert measured.drops == 0
    assert measured.loss == pytest.approx(1 - 0.985 / 1.017, abs=0.01)


@pytest.mark.alone
@pytest.mark.long
@pytest.mark.parametrize("scheme", ["ecmp", "ksp"])
@pytest.mark.parametrize(
    ("smallest", "gain"),
    [
        # A loss of 25% is four whole queues, and leaves no chance.
        pytest.param(30, 4, id="between two queues"),
        # At 20.8% the fourth queue from below, with a sixteenth of the traffic, drops a third of it by chance.
        # That leaves 1/12 of a FIFO's variance: (1/16 × 1/3 × 2/3) / (0.208 × 0.792). But each sum has only 15 degrees
        # of freedom, so their ratio falls below 4 in one run of 50, and below 1.5 in one of 10,000.
        pytest.param(28, 1.5, id="inside a queue"),
    ],
)
def test_a_link_that_drops_in_turn_thins_every_route_more_evenly_than_a_fifo(lab, scheme, smallest, gain):
    # With few links, the FIFO would often be lucky.
    leaves = [f"t{n}" for n in range(16)]
    network = duplex(("s", "hub", 4.5e6), *(("hub", leaf, 5e5) for leaf in leaves))
    matrix = Matrix.from_flows(network, {("s", leaf): (smallest + n) * 1e4 for n, leaf in enumerate(leaves)})
    with lab(network) as live:
        live.apply(optimize(network, matrix, scheme).routing)
        both = [
            live.send(matrix, 5, pace=Pace(1.5, 125, in_turn=True, sender="matrix", drops_in_turn=in_turn))
            for in_turn in (False, True)
        ]
    # The FIFO's run fails if it favours one of the sender's two processes.
    for measured in both:
        measured.assert_as_predicted()
    fifo, even = (sum(link.error**2 for link in measured.stages[0].links) for measured in both)
    assert even < fifo / gain
