import pytest

from harness import Measurement, Pace
from harness.measure.measurement import Accounting, Interval, LinkReading, Stage


@pytest.mark.parametrize(
    ("utilization", "delivered", "loss"),
    [(0.8, 1200, 0), (0.8, 1195, 0.005), (0.8, 1100, 0.02), (1, 1200, 0.02), (1, 1100, 0.02)],
)
def test_datagrams_on_their_way_count_as_lost_only_before_a_full_link(utilization, delivered, loss):
    link = LinkReading("a", "b", predicted=0.5, measured=utilization, tolerance=0.02, offered=0.5, drops=0)
    assert Accounting(1200, delivered, ()).loss_during(1000, 980, [link]) == pytest.approx(loss)


def test_the_intervals_of_a_trace_count_alike_however_long_each_was_played():
    # 100 datagrams a second lose 20% for 1 s, and 300 lose nothing for 9 s: 20 of 400, and not 20 of 2,800.
    intervals = (Interval(0, 1, 100, 80, 0.2, 0.2), Interval(1, 9, 2700, 2700, 0, 0))
    stages = tuple(
        Stage("", start, start, end, loss, loss, 0.02, (), None, None, (), (), time=f"at {start}")
        for start, end, loss in ((0, 1, 0.2), (1, 10, 0))
    )
    steady = Measurement(1, Pace(1, 125), intervals, stages, Accounting(2800, 2780, ()), (), ()).steady
    assert (steady.loss, steady.predicted_loss) == pytest.approx((0.05, 0.05))
