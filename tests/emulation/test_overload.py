import pytest

from netmodel import Matrix
from tests.builders import triangle


def test_an_overload_is_measured_before_the_queue_overflows(lab):
    with lab(triangle()) as live:
        measured = live.send(Matrix.from_flows(triangle(), {("s1", "t1"): 1.06e6}), seconds=2)
    measured.assert_as_predicted()
    assert measured.drops < 0.03 * measured.ledger.sent
    assert measured.loss == pytest.approx(0.06 / 1.06, abs=0.02)
