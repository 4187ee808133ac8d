"""The harness must be able to fail, and say where."""

from dataclasses import replace

import pytest

from fibbing import compile_lies, deployment
from harness import load_result, run_scenario
from netmodel import CheckError, Matrix, Routing
from tests.builders import triangle, triangle_routing
from tests.emulation.helpers import expect, short_scenario

pytestmark = pytest.mark.emulation


def test_a_withheld_lie_fails_the_run_and_names_the_router(cli, coyote_folder, monkeypatch):
    def one_short(routing):
        lies = compile_lies(routing)
        return replace(lies, lies=lies.lies[1:])

    monkeypatch.setattr(deployment, "compile_lies", one_short)
    ran = cli("run", short_scenario(coyote_folder), "--out", coyote_folder / "out")
    assert ran.status == 1
    assert "Router s1, prefix t: expected s2 ×1, t ×1; the kernel has t ×1. Logs:" in ran.out
    result = load_result(coyote_folder / "out")
    assert (result.verdict, result.phases) == ("failed", ())


def test_a_wrongly_shaped_link_fails_the_run_and_is_named(coyote_folder):
    def slow_down(live, _scheme):
        live.run("s2", f"tc class change dev {live.interface('s2', 't')} classid 1:1 htb rate 500kbit")

    result = run_scenario(short_scenario(coyote_folder), coyote_folder / "out", before_traffic=slow_down)
    expect("failed", result.phases[0].measurement)
    (link,) = [failure for failure in result.failures if "Link" in failure]
    assert "Link s2 → t: measured utilization" in link


@pytest.mark.long
def test_a_controller_that_dies_fails_the_run(coyote_folder):
    def kill_soon(live, _scheme):
        # The lab has its own process IDs, so this finds no controller but its own.
        find = "grep -l 'fibbing.[c]ontroller' /proc/[0-9]*/cmdline | cut -d/ -f3"
        live.run("s1", ["sh", "-c", f"pid=$({find}); (sleep 1; kill -KILL $pid) >/dev/null 2>&1 &"])

    result = run_scenario(short_scenario(coyote_folder), coyote_folder / "out", before_traffic=kill_soon)
    assert result.verdict == "failed"
    assert "The controller has died (status -9)" in result.failures[0]


def test_a_lab_refuses_wrong_fibs_and_assertions_show_both_figures(lab):
    routing = triangle_routing()
    with lab(triangle()) as live:
        with pytest.raises(CheckError, match="`false` exited 1"):
            live.run("s1", "false")
        assert "Full" in live.run("s1", ["vtysh", "-c", "show ip ospf neighbor"])
        assert live.run("s1", "ip route get 10.0.0.2", host=True).startswith("10.0.0.2 via")
        measured = live.send(Matrix.from_flows(triangle(), {("s1", "t1"): 2e6}), seconds=1)
        twice = {"s1": {"t": 1 / 3, "s2": 2 / 3}, "s2": {"t": 1}}
        with pytest.raises(CheckError, match="Router s1, prefix t1: expected s2 ×1, t ×1; the kernel has s2 ×2, t ×1"):
            live.apply(routing, lies=compile_lies(Routing(triangle(), {**routing.splits, "t1": twice})))
        live.apply(routing)
        assert live.fibs() == routing.next_hops()
    measured.assert_as_predicted()
    with pytest.raises(AssertionError, match=r"Loss: measured [45]\d\.\d+%, predicted 50.00%"):
        measured.assert_loss_below(0.01)
