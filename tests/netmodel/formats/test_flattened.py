"""Flattened matrices and lists of tunnels, as DOTE and its successors keep them; and gaps in any series."""

import gzip

import pytest

from netmodel import InputError, load_demands
from netmodel.formats.tunnel_lists import read_paths
from optimizer import optimize
from tests.builders import duplex

# Listed in another order than their numbers, which as text would sort 10 before 9.
NUMBERED = duplex(("10", "2", 1e9), ("2", "9", 1e9), ("9", "10", 1e9))


def line(rate):
    """From the first router to the last."""
    return f"0 0 {rate} 0 0 0 0 0 0\n"


@pytest.mark.parametrize("name", ["day.hist", "day.txt", "day.hist.gz"])
def test_a_line_is_a_matrix_by_rows_in_the_order_of_the_numbers(write, name):
    text = b"0 1 2 3 0 4 5 6 0\n0 0 7e3 0 0 0 0 0 0\n"
    series = load_demands(write(name, gzip.compress(text) if name.endswith("gz") else text), NUMBERED, unit="kbit/s")
    first, second = (matrix.flows for matrix in series.matrices)
    assert (first["2", "10"], first["10", "2"], first["9", "10"], second) == (2e3, 5e3, 4e3, {("2", "10"): 7e6})


def test_a_folder_runs_from_training_to_test_and_by_number(write, tmp_path):
    for name, rate in {"test/1.hist": 4, "train/10.hist": 3, "train/9.hist": 2, "train/1.hist": 1}.items():
        write(f"set/{name}", line(rate))
    write("set/train/1.opt", "0.5\n"), write("set/tunnels.txt", "2 9:2-9\n"), write("set/._1.hist", b"\0\5")
    assert [matrix.total for matrix in load_demands(tmp_path / "set", NUMBERED).matrices] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (line(1) + "0 0 1 0\n", "day.hist, line 2: 4 numbers stand where a matrix needs 9"),
        (line(1) + line(-1), "line 2: .*-1"),
        (line(1) + line("x"), 'line 2: .*"x"'),
        ("0 1 2 0\n", r"needs \(3, 3\)"),
        (line(0), "every demand is zero"),
    ],
)
def test_a_wrong_line_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        load_demands(write("day.hist", text), NUMBERED)


def test_a_gap_counts_in_no_bound_mean_or_ratio(demands, towns):
    series = demands("time,Ayr>Cork,Bath>Cork\n1,2,2\n2,,\n3,6,2\n4,4,2\n")
    bounds = series.bounds()
    assert [matrix.flows["Ayr", "Cork"] for matrix in (bounds.low, bounds.base, bounds.high)] == [2, 4, 6]
    assert series.bounds(25, 75).low.flows["Ayr", "Cork"] == 3
    assert any("gaps" in note and "(1: 2)" in note for note in series.network.notes)
    # ECMP carries Ayr's 6 on one link, and the best routing half of 6 + 2. With Bath at 0 the ratio would be 2.
    assert optimize(towns, bounds, "ecmp").ratio == pytest.approx(1.5)


def test_tunnels_keep_their_order_and_names_may_have_dashes(write):
    network = duplex(("a-1", "b", 1), ("b", "c", 1), ("a-1", "c", 1), prefixes={"t": "c"})
    paths = read_paths(write("tunnels.txt", "a-1 c:a-1-b-c, a-1-c\r\nb c : b-c,\n"), network).paths
    assert paths == (("a-1", "b", "c"), ("a-1", "c"), ("b", "c"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a c:a-c\nb c:b-c", "line 1: .*no link a → c"),
        ("a c:a-b-c\nb c:b-a", "line 2: the path b-a does not lead from b to c"),
        ("a c:a-b-a-b-c", "none twice"),
        ("a c:a-x-c", "x"),
        ("a-b-c", "the two ends, a colon"),
        ("b c:b-c", "no tunnel for a → c"),
    ],
)
def test_a_wrong_tunnel_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_paths(write("tunnels.txt", text), duplex(("a", "b", 1), ("b", "c", 1), prefixes={"t": "c"}))
