"""A scheme's three operations, and the settings that cannot apply to it."""

import json

import pytest

from harness import load_sweep_result
from netmodel import InputError, Matrix, MatrixSet, gravity
from netmodel.failure import Failure
from optimizer import ecmp, operations, optimize
from optimizer.planner import Planner
from optimizer.scheme import Scheme
from scenarios import load_scenario
from scenarios.plan import make_plan
from tests.builders import triangle

LINKS = "source,target,capacity\na,b,1M\na,c,1M\na,t,1M\nb,t,1M\nc,t,1M\n"
SERIES = "time,a>t\n" + "".join(f"2024-01-01 {hour:02}:00,{hour + 1}e5\n" for hour in range(6))
SCHEME = """
import json
from pathlib import Path
from netmodel import Routing
from optimizer import ecmp, operations

def log(*entry):
    with (Path(__file__).parent / "log").open("a") as file:
        print(json.dumps(entry), file=file)

def learn(network, past, *, seed, unit=1.0):
    log("learn", [matrix.total for matrix in past.matrices], seed)
    return max(matrix.total for matrix in past.matrices) / unit

def recover(left, demands, *, model, routing):
    log("recover", model, len(routing.network.links), len(left.links))
    splits = ecmp(left).splits
    if ("a", "t") not in left.link_index:
        splits = {**splits, "t": {**splits["t"], "a": {"b": 0.75, "c": 0.25}}}
    return Routing(left, splits)

@operations(learn=learn, recover=recover)
def route(network, demands, *, model):
    log("route", model)
    return ecmp(network)

@operations(learn=lambda network, past: 1 / 0)
def broken(network, demands):
    return ecmp(network)
"""


@pytest.fixture
def files(write, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.sweep.driver.write_report", lambda *_: None)
    write("links.csv", LINKS)
    write("series.csv", SERIES)
    write("mine.py", SCHEME)
    return lambda: [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]


@pytest.fixture
def plan(files, write):
    def make(schemes, more=""):
        phase = "{name: cut, events: [{at: 2, link_down: [a, t]}]}"
        text = f"topology: links.csv\nschemes: [{schemes}]\nphases: [{phase}]\n{more}"
        return make_plan(load_scenario(write("a.scenario.yaml", text)))

    return make


@pytest.fixture
def sweep(files, cli, write):
    def run(schemes):
        topology = "{file: links.csv, demands: [{file: series.csv, fit: 0.5}]}"
        write("a.sweep.yaml", f"topologies: [{topology}]\nschemes: [{schemes}]\nfailures: true\nseeds: [7]\n")
        assert cli("sweep", "a.sweep.yaml", "--out", "out", "--jobs", 1).status == 0
        return load_sweep_result("out")

    return run


def test_a_replay_learns_once_from_the_whole_past_and_every_update_and_recovery_gets_the_model(files, sweep):
    keys = "every: 2, window: 1, on_failure: precomputed, options: {unit: 1e5}"
    result = sweep(f"{{name: m, function: 'mine:route', {keys}}}")
    learned, *later = files()
    assert learned == ["learn", [1e5, 2e5, 3e5], 7]
    # Three intervals have two updates, and each is recovered after each of five links.
    assert later == [["route", 3]] * 2 + [["recover", 3, 10, 8]] * 10
    # Without its own link, a sends 3/4 over b, where 1/2 is best. Else it uses one of its two ways.
    assert sorted(result.failures.score) == pytest.approx([1.5, 2, 2, 2, 2])


def test_a_scenario_tells_the_lies_of_the_schemes_own_recovery(plan):
    installed = plan("{name: m, function: 'mine:route', on_failure: precomputed}").schemes["m"].installed
    assert installed.after(Failure.of([("a", "t")])).splits["t"]["a"] == {"b": 3, "c": 1}


def test_an_error_while_learning_names_its_line(plan):
    with pytest.raises(InputError, match="mine:broken raised ZeroDivisionError in line 27"):
        plan("mine:broken")


def test_optimize_learns_from_the_series_behind_bounds():
    network = triangle()
    series = MatrixSet([Matrix.from_flows(network, {("s1", "t1"): rate}) for rate in (1, 2, 6)])
    models = []

    @operations(learn=lambda _, past: [matrix.total for matrix in past.matrices])
    def route(network, _demands, *, model):
        models.append(model)
        return ecmp(network)

    optimize(network, series.bounds(), Scheme("mine", route))
    assert models == [[1, 2, 6]]


@pytest.mark.parametrize(
    ("scheme", "settings", "noted"),
    [
        (
            "ksp",
            {"max_lies": 0, "max_next_hops": 8, "virtual_links": 3},
            ["virtual_links", "max_next_hops", "max_lies"],
        ),
        ("oblivious", {"max_lies": 4}, ["max_lies"]),
        ("ksp", {"virtual_links": None}, []),
        ("ecmp", {"max_lies": 4, "virtual_links": 3}, []),
        ("base", {"solver": "gp"}, ["solver"]),
        ("ecmp", {"dags": {"t1": [("s1", "s2"), ("s2", "t")]}}, ["dags"]),
        ("ecmp", {"dags": {"t1": [("s1", "s2"), ("s2", "t")]}, "normalize": "dag"}, []),
        ("base", {"dags": {"t1": [("s1", "s2"), ("s2", "t")]}}, []),
    ],
)
def test_a_setting_that_cannot_apply_is_noted(scheme, settings, noted):
    notes = optimize(triangle(), gravity(triangle()), scheme, **settings).routing.network.notes
    assert [note.partition(":")[0] for note in notes] == noted


def test_tunnels_recover_only_where_their_own_mapping_asks(plan):
    assert plan("{name: smore, on_failure: precomputed}").schemes["smore"].installed.who_reacts == "a controller"
    for_all = plan("smore", "on_failure: precomputed")
    assert for_all.schemes["smore"].installed.who_reacts == "the head ends"
    assert "precomputed is not used unless the scheme's own mapping asks" in for_all.network.notes[-1]


def test_a_policy_for_lies_is_noted_on_tunnels(plan, sweep):
    note = "on_failure: smore routes over tunnels, whose head ends rescale, so keep is not used"
    own = "{name: smore, on_failure: keep}"
    assert note in plan(own).network.notes
    assert note in plan("smore", "on_failure: keep").network.notes
    assert note in sweep(own).notes["links.csv"]
    assert not [note for note in plan("smore, ecmp").network.notes if note.startswith("on_failure")]


@pytest.mark.parametrize(
    ("saved", "replanning"), [("coyote-fit", "coyote-fit"), ("ecmp-tuned", "ecmp-tuned"), ("mine:route", "coyote")]
)
def test_evaluate_replans_with_the_routings_own_scheme_if_that_is_built_in(files, cli, monkeypatch, saved, replanning):
    assert cli("optimize", "links.csv", "--scheme", saved, "--time-limit", 1, "-o", "routing.json").status == 0
    asked = []

    def recover(planner, damage, _demands):
        asked.append(planner.scheme.name)
        return ecmp(damage.left)

    monkeypatch.setattr(Planner, "recover", recover)
    assert f"Replanned by {replanning}," in cli("evaluate", "routing.json", "--failures").out
    assert asked == [replanning] * 5
