from pathlib import Path

from my_schemes import by_capacity

from netmodel import load_demands, load_network

HERE = Path(__file__).parent


def test_the_thin_link_is_spared(lab):
    network = load_network(HERE / "links.csv")
    matrix = load_demands(HERE / "demands.csv", network)

    with lab(network) as live:
        live.apply(by_capacity(network, matrix))
        assert live.fibs()["Paris"]["Lisbon"] == {"Madrid": 4, "London": 1}
        measured = live.send(matrix, seconds=3, retakes=2)

    measured.assert_as_predicted()
    measured.assert_loss_below(0.01)
