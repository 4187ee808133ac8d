"""Replays with adaptive schemes, tunnels and failures, on a triangle whose figures can be worked out by hand."""

import json

import pytest

from harness import load_sweep_result

LINKS = "source,target,capacity\na,b,1M\nb,c,1M\na,c,1M\n"
RATES = [1, 1, 1, 1, 2, 3, 4, 5]
SERIES = "time,a>c\n" + "".join(f"2024-01-01 {hour:02}:00,{rate}e5\n" for hour, rate in enumerate(RATES))
SCHEMES = '''
import json
from pathlib import Path
from netmodel import Tunnel, TunnelRouting

def route(network, demands, *, memory, detour=0.0):
    """Takes the detour on every other call."""
    memory["calls"] = memory.get("calls", 0) + 1
    with (Path(__file__).parent / "seen").open("a") as file:
        print(json.dumps([label[-5:-3] for label in getattr(demands, "labels", ())]), file=file)
    share = detour * (memory["calls"] % 2)
    direct = [Tunnel(*link.pair, link.pair) for link in network.links if link.pair != ("a", "c")]
    split = [Tunnel("a", "c", list("ac"), 1 - share), Tunnel("a", "c", list("abc"), share)]
    return TunnelRouting(network, direct + split)

def skipping(network, demands):
    return TunnelRouting(network, [Tunnel("a", "c", ["a", "x", "c"])])
'''


@pytest.fixture
def sweep(cli, write, monkeypatch):
    monkeypatch.setattr("harness.sweep.driver.write_report", lambda *_: None)
    write("links.csv", LINKS), write("series.csv", SERIES), write("mine.py", SCHEMES)

    def run(schemes, more=""):
        topology = "{file: links.csv, demands: [{file: series.csv, fit: 0.5}]}"
        write("a.sweep.yaml", f"topologies: [{topology}]\nschemes: [{schemes}]\n{more}")
        return cli("sweep", "a.sweep.yaml", "--out", "out", "--jobs", 1)

    return run


def test_an_adaptive_scheme_sees_only_the_past_and_is_scored_with_its_changes(sweep, cli, tmp_path):
    mine = "{name: mine, function: 'mine:route', every: 2h, window: 3, options: {detour: 0.5}}"
    kept = "{name: kept, splits: {c: {a: {b: 1}}}, on_failure: keep}"
    assert sweep(f"{mine}, ecmp, {kept}, {{name: refit, scheme: base, every: 2}}", "failures: true").status == 0
    seen = [json.loads(line) for line in (tmp_path / "seen").read_text().splitlines()]
    assert seen == [["01", "02", "03"], ["03", "04", "05"]]
    result = load_sweep_result("out")
    assert [result.settings["schemes"][0][key] for key in ("every", "window")] == ["2h", 3]
    assert list(result.replay.query("scheme == 'mine'").relative) == pytest.approx([1, 1, 2, 2])
    mine, plain, kept, refit = result.results.itertuples()
    assert (mine.replay_mean, mine.ratio, mine.changes, mine.moved, mine.tunnels) == pytest.approx(
        (1.5, 1, 0.25, 0.5, 7)
    )
    assert (plain.replay_mean, plain.changes, plain.lies, plain.failure_max) == pytest.approx((2, 0, 0, 1))
    assert (refit.replay_max, refit.changes, refit.lies) == pytest.approx((1, 0, 1))
    assert (kept.failure_loops, mine.failure_max) == pytest.approx((1, 1))
    assert list(result.failures.query("scheme == 'mine'").stranded) == [2, 1, 2]
    assert cli("report", "out").status == 0
    assert (tmp_path / "out/figures/score-state.png").exists()


def series_towards_c(rates):
    """The rates from a and from b, twice over, as the first half of a series is not scored."""
    rows = [f"2024-01-01 {hour:02}:00,{a}e5,{b}e5\n" for hour, (a, b) in enumerate(rates * 2)]
    return "time,a>c,b>c\n" + "".join(rows)


def test_the_scores_are_percentiles_of_the_intervals_that_have_traffic(sweep, write):
    # ECMP's fullest link carries the larger rate. At best, the two links into c carry half of the sum each.
    write("series.csv", series_towards_c([(4, 1), (3, 3), (0, 0), (2, 0), (3, 5), (1, 1)]))
    assert sweep("ecmp").status == 0
    result = load_sweep_result("out")
    assert list(result.replay.relative) == pytest.approx([1.6, 1, 2, 1.25, 1])
    (row,) = result.results.itertuples()
    assert (row.replay_mean, row.replay_median, row.replay_max) == pytest.approx((1.37, 1.25, 2))
    # The five scores in order stand at 0, 25, 50, 75 and 100%, so these lie 20/25 and 24/25 of the way from 1.6 to 2.
    assert (row.replay_p95, row.replay_p99) == pytest.approx((1.92, 1.984))


def test_a_failure_scores_the_mean_of_its_intervals_and_a_cut_is_left_out(sweep, write):
    # Routers a to d are all linked, and e hangs off d.
    write("links.csv", LINKS + "a,d,1M\nb,d,1M\nc,d,1M\nd,e,1M\n")
    write("series.csv", series_towards_c([(1, 1), (1, 0), (1, 1)]))
    assert sweep("ecmp", "failures: true").status == 0
    # The link that is down: ECMP's fullest link over the best, when only a sends and when b does too.
    by_hand = {
        "ab": (1 / (1 / 2), 1 / (2 / 3)),
        "ac": ((1 / 2) / (1 / 2), (3 / 2) / 1),
        "ad": (1 / (1 / 2), 1 / (2 / 3)),
        "bc": (1 / (1 / 2), (3 / 2) / 1),
        "bd": (1 / (1 / 3), 1 / (2 / 3)),
        "cd": (1 / (1 / 2), 1 / 1),
    }
    result = load_sweep_result("out")
    scores = {row.source + row.target: row.score for row in result.failures.itertuples()}
    assert scores == pytest.approx({link: (alone + 2 * both) / 3 for link, (alone, both) in by_hand.items()})
    (row,) = result.results.itertuples()
    assert (row.failure_mean, row.failure_max) == pytest.approx((29 / 18, 2))


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("{name: m, function: 'mine:route', window: 5}", 'the window of "m" is 5 traffic matrices, but only 4 come'),
        ("{name: m, scheme: base, window: 1d}", "is 24 traffic matrices, but only 4"),
        ("{name: m, scheme: base, every: 90min}", "is no whole number of the series' intervals of 1:00:00"),
        ("{name: m, scheme: base, every: 0}", "must be a number of intervals from 1"),
        ("{name: m, function: 'mine:route', options: {detuor: 1}}", 'Did you mean "detour"'),
        ("{name: m, function: 'mine:route', options: {detour: much}}", "it must be a valid number"),
        ("{name: ecmp, paths: 3}", 'has no options of its own, so none called "paths"'),
        ("skips.json", "pair a → c, path a → b → c: there is no link b → c"),
    ],
)
def test_a_mistake_is_named_before_any_work(sweep, write, tmp_path, scheme, message):
    links = [{"source": s, "target": t, "capacity": 1, "weight": 1} for s, t in ("ab", "ba", "ac", "ca")]
    path = {"source": "a", "destination": "c", "routers": ["a", "b", "c"], "share": 1}
    write("skips.json", json.dumps({"links": links, "paths": [path]}))
    ran = sweep(f"coyote, {scheme}")
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert message in ran.err


def test_tunnels_are_saved_evaluated_reused_and_refused_as_lies(sweep, cli):
    made = cli(
        "optimize", "links.csv", "--scheme", "mine:route", "--option", "detour=0.5", "-o", "r.json", "--json"
    ).json
    assert "splits" not in made
    assert {"source": "a", "destination": "c", "routers": ["a", "b", "c"], "share": 0.5} in made["paths"]
    found = cli("evaluate", "r.json", "--failures", "--json").json
    assert (found["ratio"], found["stretch"]) == pytest.approx((made["ratio"], 6.5 / 6))
    assert [(o["policy"], o["ratio"]) for o in found["failures"]] == [("rescale", pytest.approx(1))] * 3
    assert cli("optimize", "links.csv", "--scheme", "r.json", "--json").json["paths"] == made["paths"]
    refused = cli("lies", "r.json")
    assert (refused.status, "looks only at a packet's destination" in refused.err) == (2, True)
    assert 'unknown router "x"' in cli("optimize", "links.csv", "--scheme", "mine:skipping").err
