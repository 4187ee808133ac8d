from pathlib import Path

import pytest

from netmodel import load_demands, load_network

SAMPLE = Path(__file__).parents[2] / "samples/abc.txt"


@pytest.fixture
def archive(write):
    files = [write(f"archive/matrix-20240101-{time}.txt", SAMPLE.read_text()) for time in ("0000", "0015", "0030")]
    return files[0].parent


def test_the_chosen_times_become_one_table(cli, archive):
    assert cli("convert", archive, "--from", "20240101-0015", "-o", "series.csv.gz", "--json").json["matrices"] == 2
    network = load_network(SAMPLE)
    assert load_demands("series.csv.gz", network).matrices == (load_demands(SAMPLE, network),) * 2


@pytest.mark.parametrize(("time", "message"), [("20230101-0000", "of those times"), ("2024-01-01", "is no time like")])
def test_wrong_times_are_named(cli, archive, time, message):
    ran = cli("convert", archive, "--to", time, "-o", "series.csv")
    assert (ran.status, message in ran.err, Path("series.csv").exists()) == (2, True, False)


def test_sndlibs_abilene_day_gives_the_table_that_the_benchmarks_read(cli, data):
    folder = data / "measured"
    assert cli("convert", folder / "abilene-20040301-sndlib-xml.tar.gz", "-o", "day.csv").status == 0
    network = load_network(folder / "abilene-links.csv")
    ours, theirs = (load_demands(f, network, unit="Mbit/s") for f in ("day.csv", folder / "abilene-20040301-mbps.csv"))
    assert ours == theirs
