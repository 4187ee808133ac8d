import pytest

from harness import Pace
from harness.lab.senders.iperf3_versions import Iperf3
from harness.measure.pace import start_seconds
from harness.measure.pace_choice import choose_pace
from netmodel import MachineError, Matrix
from optimizer import ecmp
from tests.builders import triangle

OLD, TIMED, SLEEPING = (Iperf3("iperf3", (3, minor)) for minor in (9, 12, 18))
PACE = Pace(scale=1, datagram=125)


def test_the_version_is_read_as_numbers(write):
    program = write("iperf3", "#!/bin/sh\necho 'iperf 3.9 (cJSON 1.7.13)'\n")
    program.chmod(0o755)
    assert Iperf3.at(str(program)).version == (3, 9)
    with pytest.raises(MachineError, match="names no version"):
        Iperf3.at("false")


def test_only_a_server_that_has_a_timeout_is_given_one():
    assert OLD.server_options() == []
    assert TIMED.server_options() == SLEEPING.server_options() == ["--rcv-timeout", "86400000"]


def test_a_phase_in_which_senders_would_spin_is_refused():
    TIMED.check_duration(PACE, 3600)
    SLEEPING.check_duration(PACE, 590)
    with pytest.raises(MachineError, match=r"125 bytes.*after 598 s.*shorter phases"):
        SLEEPING.check_duration(PACE, 664)


@pytest.mark.parametrize(("seconds", "datagram"), [(10, 125), (600, 150), (3600, 550)])
def test_a_long_phase_gets_datagrams_that_last(seconds, datagram):
    matrix = Matrix.from_flows(triangle(), {("s1", "t1"): 1e6})
    pace = choose_pace([(ecmp(triangle()), matrix)], 1e6, seconds=seconds)
    assert pace.datagram == datagram
    SLEEPING.check_duration(pace, seconds + start_seconds(1))
