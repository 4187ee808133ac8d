"""Which measurements are taken again."""

from dataclasses import replace

import pytest

from harness.lab.retakes import UNDOING, is_worth_retaking
from netmodel import Matrix
from tests.builders import triangle, triangle_routing
from tests.harness.measure.recordings import judged, recording_of


@pytest.mark.parametrize(
    ("faults", "worth"),
    [
        ((), False),
        (("The machine stalled.",), True),
        (("The machine stalled.", f"{UNDOING}: OSPF did not settle."), False),
    ],
)
def test_only_what_less_traffic_can_mend_is_taken_again(faults, worth):
    matrix = Matrix.from_flows(triangle(), {("s1", "t1"): 5e5})
    recording = recording_of(triangle_routing(), matrix)
    measurement = replace(judged(recording, triangle_routing(), matrix), troubles=faults)
    assert is_worth_retaking(measurement, recording) == worth
