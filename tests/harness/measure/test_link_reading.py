"""A link that carries more than predicted is as wrong as one that carries less."""

from dataclasses import replace

import pytest

from harness import predict
from harness.measure.measurement import LinkReading
from netmodel import Matrix
from optimizer import ecmp
from tests.builders import triangle
from tests.harness.measure.recordings import measured


@pytest.mark.parametrize(("utilization", "error"), [(0.33, 0.07), (0.4, 0), (0.52, 0.12)])
def test_the_error_is_the_distance_from_the_prediction_on_either_side(utilization, error):
    reading = LinkReading("a", "b", predicted=0.4, measured=utilization, tolerance=0.02, offered=0.4, drops=0)
    assert reading.error == pytest.approx(error)


def test_traffic_on_a_link_that_should_be_idle_fails_though_no_link_has_too_little():
    network = triangle()
    routing = ecmp(network)
    matrix = Matrix.from_flows(network, {("s1", "t1"): 0.5e6})
    utilization = predict(routing, matrix).carried.copy()
    utilization[network.link("s2", "s1")] = 0.2
    really = replace(predict(routing, matrix), offered=utilization, carried=utilization)
    found = measured(routing, matrix, really=really)
    assert found.verdict == "failed"
    assert any("s2 → s1: measured utilization 20.0%, predicted 0.0%" in failure for failure in found.failures)
