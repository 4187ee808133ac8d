"""Sweeps whose cells are computed in this process, so that tests can reach into them."""

import math
import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness import load_result, load_sweep_result
from harness.lab import machine
from harness.report.pages import sweep_page
from harness.sweep import driver, emulation, work
from netmodel import CheckError, MachineError
from scenarios import version
from scenarios.sweep import Sweep


class InProcess:
    def __init__(self, _count):
        self._ended = []

    def room(self):
        return 1

    def submit(self, key, task):
        self._ended.append((key, work.compute(task)))

    def finished(self):
        yield self._ended.pop()

    def close(self):
        pass


@pytest.fixture
def sweep(cli, write, monkeypatch):
    """ECMP's ratio is 2 in each cell."""
    monkeypatch.setattr(driver, "LocalWorkers", InProcess)
    monkeypatch.setattr(driver, "write_report", lambda *_: None)
    write("n.csv", "source,target,capacity\na,b,1M\nb,c,1M\nc,a,1M\n")
    write("d.csv", "source,target,demand\na,c,1M\n")

    def run(keys, *options):
        file = write("a.sweep.yaml", f"topologies: [n.csv]\ndemands: [d.csv]\nschemes: [ecmp]\n{keys}\n")
        return cli("sweep", file, "--out", "out", *options)

    return run


@pytest.mark.parametrize("figure", [math.nan, math.inf, [{"deep": math.nan}], {1}, "\udc80"], ids=ascii)
def test_a_figure_that_cannot_be_saved_fails_its_own_cell(sweep, monkeypatch, figure):
    figures = iter([figure, 1.0])
    monkeypatch.setattr(work, "stretch", lambda _: next(figures))
    ran = sweep("margins: [1, 2]", "--json")
    assert (ran.status, ran.json["counts"]) == (1, {"failed": 1, "done": 1})
    assert "The figure stretch" in ran.json["problems"][0]


@pytest.mark.parametrize("error", [SystemExit("enough"), ValueError("enough \udc80\0")], ids=["exit", "bytes"])
def test_whatever_a_cell_raises_is_recorded(sweep, monkeypatch, error):
    def stretch(_):
        raise error

    monkeypatch.setattr(work, "stretch", stretch)
    assert "enough" in sweep("", "--json").json["problems"][0]


def test_other_code_recomputes_cells_and_is_refused_on_a_worker(sweep, tmp_path, monkeypatch, request):
    request.addfinalizer(version.code_version.cache_clear)
    sweep("")
    (before,) = Sweep("a.sweep.yaml").cells()
    for name in version.PACKAGES:
        shutil.copytree(version.ROOT / name, tmp_path / "copy" / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(version, "ROOT", tmp_path / "copy")
    for edit, cells, status in (("", 1, "done"), ("# edited\n", 2, "invalid")):
        with Path("copy/optimizer/solve.py").open("a") as file:
            file.write(edit)
        version.code_version.cache_clear()
        assert sweep("").status == 0
        assert len(list(Path("out/cells").iterdir())) == cells
        assert work.compute(before.task)["status"] == status


def test_a_sweep_says_how_many_cells_agree_with_its_reference(sweep, write):
    write("r.csv", "topology,margin,ecmp\nn.csv,1,2.00\nn.csv,2,2.004\nn.csv,3,2.01\nn.csv,4,1.99\n")
    keys = "margins: [1, 2, 3, 4, 5]\nreference: r.csv"
    assert sweep(keys, "--json").json["reference"] == {
        "equal": 2,
        "lower": 1,
        "higher": 1,
        "unknown": 0,
        "unmatched": 1,
    }
    words = "2 of 4 agree with the reference to two decimals: 1 lower, 1 higher, 1 more not in the reference."
    assert words in sweep(keys).out
    assert words in sweep_page(load_sweep_result("out"), {}, {}).decode()


@pytest.mark.parametrize("rows", ["", "other.csv,2,2\n"])
def test_a_reference_that_matches_no_cell_is_not_silent(sweep, write, rows):
    write("r.csv", f"topology,margin,ecmp\n{rows}n.csv,2,\n")
    assert "The reference matches no cell" in sweep("reference: r.csv").out


def test_sweeps_over_a_file_that_has_changed_are_not_compared(sweep, cli, write):
    sweep("")
    shutil.copytree("out", "earlier")
    for capacity, status in (("1M", 0), ("2M", 2)):
        write("n.csv", f"source,target,capacity\nc,a,{capacity}\nb,c,1M\na,b,1M\n")
        sweep("")
        assert cli("compare", "earlier", "out").status == status


EMULATE = "emulate: {repeats: 2}"
PASSED, FAILED, SPOILED, UNSURE = {}, {"failures": ("loss",)}, {"troubles": ("stall",)}, {"doubts": ("few",)}


@pytest.fixture
def outcomes(monkeypatch):
    """What a stand-in for the lab gives next: an error, or changes to a stored measurement."""
    waiting, stored = [], load_result(Path(__file__).parents[2] / "stored/v1/paper").phases[0].measurement

    def apply(_, down):
        if isinstance(waiting[0], CheckError):
            raise waiting.pop(0)

    def send(*_, **__):
        if isinstance(outcome := waiting.pop(0), Exception):
            raise outcome
        return replace(stored, **outcome)

    lab = SimpleNamespace(apply=apply, shape=lambda _: stored.pace, send=send)
    monkeypatch.setattr(emulation, "Lab", lambda _, daemon: nullcontext(lab))
    monkeypatch.setattr(machine, "require_emulation", lambda _: None)
    monkeypatch.setattr(machine, "turn", nullcontext)
    monkeypatch.setattr(machine, "environment", lambda **_: {})
    return waiting


@pytest.mark.parametrize(
    ("repeats", "verdict", "cause"),
    [
        ([PASSED, UNSURE], "inconclusive", "few"),
        ([UNSURE, {**FAILED, **SPOILED}], "invalid", "stall"),
        ([PASSED, MachineError("died")], "invalid", "died"),
        ([SPOILED, FAILED], "failed", "loss"),
        ([FAILED, MachineError("died")], "failed", "loss"),
        ([UNSURE, {**SPOILED, "failures": ("loss", "FIB"), "wrong_fibs": ("FIB",)}], "failed", "FIB"),
        ([CheckError("FIB")], "failed", "FIB"),
    ],
)
def test_the_worst_repeat_decides_and_a_failure_is_not_retried(sweep, outcomes, repeats, verdict, cause):
    outcomes += repeats
    ran, failed = sweep(EMULATE, "--json"), verdict == "failed"
    assert (ran.status, ran.json["verdict"], ran.json["counts"]) == (1 if failed else 3, verdict, {verdict: 1})
    assert ran.json["problems"][0].endswith(cause)
    outcomes += [PASSED, PASSED]
    assert (sweep(EMULATE).status, len(outcomes)) == ((1, 2) if failed else (0, 0))
    assert sweep(EMULATE, "--force").status == 0


def test_a_sweep_starts_its_labs_with_the_daemon_that_it_names(sweep, outcomes, monkeypatch):
    asked, stand_in = [], emulation.Lab
    monkeypatch.setattr(machine, "require_emulation", asked.append)
    monkeypatch.setattr(emulation, "Lab", lambda network, daemon: asked.append(daemon) or stand_in(network, daemon))
    outcomes += [PASSED]
    assert (sweep("emulate: {repeats: 1, daemon: bird}").status, asked) == (0, ["bird", "bird"])


def test_pending_cells_hide_a_failure_only_in_a_stored_result(sweep):
    sweep("")
    counts = {"failed": 1, "pending": 1}
    assert replace(load_sweep_result("out"), counts=counts).verdict == "failed"
    assert (
        replace(load_sweep_result(Path(__file__).parents[2] / "stored/v1/sweep"), counts=counts).verdict == "incomplete"
    )


def header(table):
    return Path("out", table).read_text().splitlines()[0]


def test_stored_columns_keep_their_places_and_unwanted_tables_go(sweep, write, outcomes):
    outcomes += [PASSED, PASSED]
    write("s.csv", "time,a>c\n1,1M\n2,2M\n")
    write("r.csv", "topology,margin,ecmp\nn.csv,1,2\n")
    topology = "{file: n.csv, demands: [{file: s.csv, fit: 0.5}]}"
    everything = f"topologies: [{topology}]\nschemes: [ecmp]\nfailures: true\nreference: r.csv\n{EMULATE}"
    assert driver.run_sweep(write("a.sweep.yaml", everything), "out").verdict == "passed"
    labels = "topology,demands,margin,scheme,virtual_links,seed"
    assert header("results.csv").startswith(
        f"{labels},ratio,exact,stretch,reference,replay_median,replay_p95,replay_max,intervals_outside,pairs_outside,"
        "loss,loss_low,loss_high,predicted_loss,worst_link_error,scale,status,error,key,lies,tunnels,replay_mean,"
        "replay_p99,changes,moved,compute_seconds,failure_mean,failure_max,failure_loops,max_lies"
    )
    assert header("replay.csv").startswith(f"{labels},time,utilization,relative,outside,moved,max_lies")
    assert header("failures.csv").startswith(f"{labels},source,target,score,stranded,max_lies")

    assert sweep("").status == 0
    assert header("results.csv").startswith(f"{labels},ratio,exact,stretch,status,error,key,lies,tunnels,max_lies")
    assert {path.name for path in Path("out").glob("*.csv")} == {"results.csv", "summary.csv"}


def test_a_table_without_a_required_column_is_refused(sweep, cli):
    sweep("")
    table = Path("out/results.csv")
    table.write_text(table.read_text().replace("stretch", "detour"))
    ran = cli("report", "out")
    assert ran.status == 2
    assert "'stretch' is missing" in ran.err


@pytest.mark.parametrize(
    ("keys", "routers", "shared", "normalize", "virtual_links"),
    [
        ("", 4, False, "any", 10),
        ("prune_leaves: true", 3, False, "any", 10),
        ("shared_capacity: true", 4, True, "any", 10),
        ("paper: true", 3, True, "dag", None),
        ("paper: true\nprune_leaves: false\nnormalize: any\nvirtual_links: [3]", 3, True, "any", 3),
    ],
)
def test_paper_prunes_and_shares_but_yields_to_a_named_normalizer_and_limit(
    write, keys, routers, shared, normalize, virtual_links
):
    write("n.csv", "source,target,capacity\na,b,1M\nb,c,1M\nc,a,1M\nc,leaf,1M\n")
    (cell,) = Sweep(write("a.sweep.yaml", f"topologies: [n.csv]\nschemes: [ecmp]\n{keys}")).cells()
    network = cell.task.demands.network
    assert (len(network.routers), network.shared_capacity) == (routers, shared)
    assert (cell.task.settings.normalize, cell.task.settings.virtual_links) == (normalize, virtual_links)
