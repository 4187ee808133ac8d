import json
import math
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from harness import predict
from netmodel import InputError
from scenarios import Tolerance, bundled_scenarios, load_scenario, scenario_schema
from scenarios.plan import make_plan
from tests.builders import mutations

SCENARIO = """\
topology:
  links:
    - {source: NO, target: 007, capacity: 1M}
    - {source: 007, target: 1e3, capacity: 1M}
    - {source: 1e3, target: NO, capacity: 1M}
margin: 2
schemes: [ecmp, coyote]
phases:
  - {name: usual, seconds: 5, traffic: base, load: 0.5}
"""


def test_names_stay_text(write):
    assert load_scenario(write("a.scenario.yaml", SCENARIO)).network.routers == ("NO", "007", "1e3")


def test_paths_are_relative_to_the_scenario(write):
    write("deep/links.csv", "source,target,capacity\na,b,1M\n")
    write("deep/peak.csv", "source,target,demand\na,b,5k\n")
    path = write("deep/a.scenario.yaml", "topology: links.csv\nphases: [{name: peak, traffic: peak.csv}]\n")
    assert load_scenario(path).phases[0].traffic.flows == {("a", "b"): 5e3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("margin:", "margn:", 'line 6: unknown key "margn". Did you mean "margin"'),
        ("seconds:", "secnds:", 'line 9: unknown key "secnds". Did you mean "seconds"'),
        ("margin: 2", "margin: 0.5", 'line 6: margin "0.5" must be at least 1'),
        ("margin: 2", "margin: .nan", "line 6: margin .* is not a number"),
        ("margin: 2", "margin: [2]", "line 6: margin must be a single value"),
        ("margin: 2", "margin: 2\nmargin: 3", 'line 7: the key "margin" stands twice'),
        ("margin: 2", "normalize: dags", 'line 6: .* Did you mean "dag"'),
        ("margin: 2", "prefixes: {p: N0}", 'line 6: unknown router "N0"'),
        ("margin: 2", "demands: gravty", 'line 6: .* Did you mean "gravity"'),
        ("margin: 2", "format_version: 2", "line 6: format_version must be less than or equal to 1"),
        ("NO, capacity: 1M", "NO, capacity: -1M", "line 5: capacity .* is negative"),
        ("coyote]", "coyot]", 'line 7: unknown scheme "coyot". Did you mean "coyote"'),
        ("coyote]", "ecmp]", 'line 7: two schemes are called "ecmp"'),
        ("coyote]", "{name: coyote, dags: {NO: [[007, NO]]}}]", "line 7: .* no link out of 1e3"),
        ("traffic: base", 'traffic: "worst:mine"', 'line 9: unknown scheme "mine"'),
        ("traffic: base", "traffic: [{source: NO, target: 07, demand: 1}]", 'line 9: .* Did you mean "007"'),
        ("traffic: base", "traffic: [{source: NO, target: 007, min: 2, max: 1}]", "line 9: min .* above max"),
        ("seconds: 5", "seconds: 1e9", "line 9: .* 1 to 3600 s"),
        ("load: 0.5", "load: 0", "line 9: load must be greater than 0"),
        ("load: 0.5", "events: [{at: 9, controller: down}]", "line 9: events must be"),
        ("load: 0.5", "events: [{at: 2, link_up: [NO, 007]}]", "line 9: .* changes nothing"),
        ("phases:\n  -", "phases:\n\t-", "line 9: is not valid YAML.* not tabs"),
        ("margin: 2", "x: " + "[" * 5000, "line 6: .*nest"),
    ],
)
def test_mistakes_are_named_with_their_line(write, old, new, message):
    with pytest.raises(InputError, match=rf"a\.scenario\.yaml, {message}"):
        load_scenario(write("a.scenario.yaml", SCENARIO.replace(old, new)))


def test_aliases_cannot_blow_a_file_up(write):
    levels = "".join(f"l{level + 1}: &l{level + 1} [{f'*l{level}, ' * 10}]\n" for level in range(12))
    with pytest.raises(InputError, match="more than the limit"):
        load_scenario(write("a.scenario.yaml", f"l0: &l0 x\n{levels}"))


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_load(name):
    assert load_scenario(name).settings.description
    content = yaml.safe_load(bundled_scenarios()[name].read_text())
    jsonschema.validate(content, scenario_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**content, "margn": 2}, scenario_schema())


def test_the_published_schema_is_current():
    """If not: coyote show --schema > docs/scenario.schema.json"""
    assert json.loads((Path(__file__).parents[2] / "docs/scenario.schema.json").read_text()) == scenario_schema()


@pytest.mark.parametrize("name", ["paper", "link-failure", "running-example"])
@given(data=st.data())
def test_a_mutated_scenario_loads_or_is_refused_by_name(write, name, data):
    try:
        assert load_scenario(
            write("a.scenario.yaml", data.draw(mutations(bundled_scenarios()[name].read_text())))
        ).phases
    except InputError as error:
        assert "a.scenario.yaml" in str(error)


def test_the_running_example_has_the_papers_ratios_and_one_lie():
    schemes = make_plan(load_scenario("running-example")).schemes
    ratios = [scheme.solution.ratio for scheme in schemes.values()]
    assert ratios == pytest.approx([3 / 2, 4 / 3, math.sqrt(5) - 1], abs=1e-3)
    assert len(schemes["fig1c"].installed.ospf.lies) == 1


def test_the_papers_splits_come_out_even():
    splits = make_plan(load_scenario("paper")).schemes["coyote"].solution.routing.splits
    assert splits["t1"]["s1"] == {"s2": 0.5, "t": 0.5}
    assert splits["t2"]["s2"] == {"s1": 0.5, "t": 0.5}


@pytest.mark.parametrize(
    ("name", "losses"),
    [
        ("paper", {"te1": [0.5, 0, 0.5], "te2": [0.5, 0.25, 0], "coyote": [0, 0, 0]}),
        ("link-failure", {"keep": [0], "withdraw": [0], "precomputed": [0]}),
    ],
)
def test_the_losses_that_bundled_runs_are_held_to(name, losses):
    plan = make_plan(load_scenario(name))
    for scheme, expected in losses.items():
        routing = plan.schemes[scheme].solution.routing
        assert [predict(routing, phase.matrix).loss for phase in plan.phases] == pytest.approx(expected, abs=1e-3)


def test_on_abilene_ecmps_worst_matrix_overloads_ecmp_and_nothing_overloads_coyote():
    plan = make_plan(load_scenario("abilene"))
    ecmp, coyote = ([predict(s.solution.routing, p.matrix).loss for p in plan.phases] for s in plan.schemes.values())
    assert ecmp[1] > Tolerance.loss
    assert coyote == [0, 0, 0]


def test_bounds_are_fitted_on_part_of_a_series_and_a_later_interval_is_a_phase(write):
    write("links.csv", "source,target,capacity\na,b,1M\n")
    write("day.csv", "time,a>b\n08:00,2\n09:00,4\n10:00,9\n11:00,1\n")
    phase = "{name: x, traffic: {file: day.csv, time: 10:00}}"
    text = f"topology: links.csv\ndemands: {{file: day.csv, fit: 1/2}}\nphases: [{phase}]"
    scenario = load_scenario(write("a.scenario.yaml", text))
    assert (scenario.demands.low.total, scenario.demands.high.total, scenario.phases[0].traffic.total) == (2, 4, 9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to: t3", "to: t9", 'unknown time "t9"'),
        ("from: t1, to: t3", "from: t3, to: t1", '"t3" comes after "t1"'),
        ("from: t1", "from: t0", 'the window of "predicted" is 1 traffic matrices, but only 0 come'),
        ("to: t3", "to: t4", "there is no traffic at t4"),
        ("to: t3", "time: t3", "either `time`, or `from` and `to`"),
        ("seconds: 6", "seconds: 4", "3 traffic matrices need at least 4.5 s"),
        ("seconds: 6", "seconds: 6, events: [{at: 3.5, link_down: [a, b]}]", "start of an interval, such as 4 s"),
        ("schemes:", "sender: iperf3\nschemes:", "a trace needs `sender: matrix`"),
    ],
)
def test_a_mistake_in_a_trace_is_named(write, old, new, message):
    write("links.csv", "source,target,capacity\na,b,1M\nb,c,1M\na,c,1M\n")
    write("day.csv", "time,a>c\nt0,1\nt1,2\nt2,4\nt3,1\nt4,0\n")
    text = (
        "topology: links.csv\nschemes: [predicted]\n"
        "phases: [{name: day, seconds: 6, load: 0.8, traffic: {file: day.csv, from: t1, to: t3}}]\n"
    )
    (phase,) = make_plan(load_scenario(write("a.scenario.yaml", text))).phases
    assert [matrix.total for matrix in phase.matrix.matrices] == pytest.approx([8e5, 16e5, 4e5])
    with pytest.raises(InputError, match=rf"line \d: .*{re.escape(message)}"):
        load_scenario(write("a.scenario.yaml", text.replace(old, new)))


def test_the_routers_limits_reach_the_schemes(write):
    text = SCENARIO.replace("[ecmp, coyote]", "[base, {name: wide, scheme: base, max_next_hops: 9}]")
    scenario = load_scenario(write("a.scenario.yaml", f"{text}max_next_hops: 4\ndaemon: bird\n"))
    assert (scenario.max_next_hops, scenario.daemon) == (9, "bird")
    assert [planned.solution.max_next_hops for planned in make_plan(scenario).schemes.values()] == [4, 9]
    with pytest.raises(InputError, match=r"line 10: .*from 1 to 64, not 65"):
        load_scenario(write("b.scenario.yaml", f"{text}max_next_hops: 65\n"))
