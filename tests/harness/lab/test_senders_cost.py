from itertools import count
from types import SimpleNamespace

import pytest

from harness.lab import machine
from harness.lab.senders import matrix
from harness.measure.pace_choice import choose_pace
from netmodel import Matrix
from optimizer import ecmp
from tests.builders import triangle


@pytest.mark.parametrize(("cores", "rate", "wakeups"), [(1, 20, 50), (1, 500, 100), (2, 4000, 500), (8, 50_000, 1000)])
def test_the_matrix_sender_wakes_as_often_as_its_rate_needs(monkeypatch, cores, rate, wakeups):
    monkeypatch.setattr(machine, "usable_cores", lambda: cores)
    assert matrix.process_count() * matrix.slices_for(rate) * 50 == wakeups


@pytest.mark.parametrize(("speed", "datagrams"), [(316_000, 20_000), (19_600, 500), (7600, 125)])
def test_a_slow_machine_pays_for_the_lab_itself_before_any_traffic(speed, datagrams):
    # A quarter of what is left, at 3 + 0.8 for each datagram over one link.
    traffic = Matrix.from_flows(triangle(), {("s1", "t1"): 1e9})
    pace = choose_pace([(ecmp(triangle()), traffic)], speed, sender="matrix")
    assert pace.packets(1e9) == pytest.approx(datagrams, rel=0.05)


@pytest.mark.parametrize(("elapsed", "speed"), [(0.01, 100_000), (0.016, 62_500), (0.3, 50_000)])
def test_other_work_takes_at_most_half_of_the_measured_speed(monkeypatch, elapsed, speed):
    clocks = SimpleNamespace(perf_counter=count(step=elapsed).__next__, thread_time=count(step=0.01).__next__)
    monkeypatch.setattr(machine, "time", clocks)
    monkeypatch.setattr(machine, "usable_cores", lambda: 1)
    assert machine.loopback_rate() == pytest.approx(speed)
