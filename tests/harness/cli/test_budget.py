"""A budget of lies from the command line and from files, and the count beside every ratio."""

import math
from pathlib import Path

import pytest

from fibbing.deployment import POLICIES
from harness import load_sweep_result
from harness.sweep import driver
from scenarios import load_scenario
from scenarios.plan import make_plan
from tests.harness.sweep.test_cells import InProcess

LINKS = "source,target,capacity,weight\na,b,1G,1\nb,c,2G,1\nc,a,1G,1\nc,d,3G,1\nd,a,1G,2\n"


@pytest.fixture(autouse=True)
def _links(write, monkeypatch):
    monkeypatch.setattr(driver, "LocalWorkers", InProcess)
    write("n.csv", LINKS)


def test_every_command_gives_the_same_count(cli):
    made = cli("optimize", "n.csv", "--max-lies", 3, "-o", "routing.json")
    lies = len(cli("lies", "routing.json", "--json").json["lies"])
    assert 1 < lies <= 3
    assert f"with {lies} lies" in made.out
    assert f"with {lies} lies" in cli("evaluate", "routing.json").out
    report = cli("evaluate", "routing.json", "--failures", "--json").json
    assert report["lies"] == lies
    told = {policy: {f["lies"] for f in report["failures"] if f["policy"] == policy} for policy in POLICIES}
    assert (told["keep"], told["withdraw"]) == ({lies}, {0})
    assert 0 < max(told["precomputed"]) <= 3


def test_a_scenarios_budget_covers_its_precomputed_lies(write):
    text = """\
topology: n.csv
max_lies: 2
on_failure: precomputed
schemes: [base, {name: all, scheme: base, max_lies: inf}]
phases: [{name: cut, events: [{at: 2, link_down: [a, b]}]}]
"""
    planned = make_plan(load_scenario(write("a.scenario.yaml", text))).schemes.values()
    few, unlimited = (len(scheme.installed.ospf.lies) for scheme in planned)
    assert 0 < few <= 2 < unlimited
    few, unlimited = (len(lies) for scheme in planned for lies in scheme.installed.ospf.precomputed.values())
    assert 0 < few <= 2 < unlimited


def sweep(cli, write, folder, own):
    schemes = f"[base, {{name: own, scheme: base, max_lies: {own}}}]"
    file = write("a.sweep.yaml", f"topologies: [n.csv]\nmargins: [1]\nschemes: {schemes}\nmax_lies: [0, 3, inf]\n")
    return cli("sweep", file, "--out", folder)


def test_the_budget_is_an_axis_of_a_sweep(cli, write, monkeypatch):
    ran = sweep(cli, write, "out", 1)
    cells = load_sweep_result("out").results
    assert list(cells.max_lies) == [0, 3, math.inf, 1]
    assert (cells.lies <= cells.max_lies).all()
    assert cells.ratio[0] > cells.ratio[1] > cells.ratio[2]
    assert "4 of 4 cells done" in ran.out
    assert f"{cells.ratio[1]:.3f} / {cells.lies[1]:.0f}" in ran.out
    assert Path("out/figures/ratio-lies.png").exists()

    monkeypatch.setattr(driver, "write_report", lambda *_: None)
    sweep(cli, write, "later", 3)
    compared = cli("compare", "out", "later", "--json")
    assert compared.status == 0
    (own,) = (figure for figure in compared.json["figures"] if ", own," in figure["subject"])
    assert (own["lies_before"], own["lies_after"]) == (cells.lies[3], cells.lies[1])
    assert f"{cells.lies[3]:.0f} → {cells.lies[1]:.0f}" in cli("compare", "out", "later").out
