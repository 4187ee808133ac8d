"""Rankings, LaTeX, figures and comparisons over seeds, from results that are written out here."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.image import imread

from harness import load_sweep_result
from harness.report import sweep_figures
from harness.report.latex import escaped, latex
from harness.report.style import drawing
from harness.results.ranking import rankings
from harness.results.sweep_labels import Best, Titled

STORED = Path(__file__).parents[2] / "stored"
NASTY = '[1] 50% & #_{x}^~ $y$ \\input{z} <b> |"q"| !` -- Zürich Łódź ąþ 東京\n* \x07'
# On the second network, the scheme with the best seed and the best median does not have the best mean.
RATIOS = {
    ("one", "ecmp"): [9.0, 9.0, 9.0],
    ("one", "ours"): [1.1, 1.2, 1.6],
    ("one", "rival"): [1.3001, 1.3, 1.3],
    ("two", "ecmp"): [1.3, 1.3, 1.3],
    ("two", "ours"): [1.0, 1.1, 2.1],
    ("two", "rival"): [1.2, 1.2, 1.2],
}


def stored(folder, ratios=RATIOS):
    """{(topology, scheme): its ratio for each seed}. None is a cell that failed."""
    document = json.loads((STORED / "v1/sweep/sweep.json").read_text())
    Path(folder).mkdir()
    Path(folder, "sweep.json").write_text(json.dumps(document))
    with Path(folder, "results.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        file.write("topology,demands,margin,scheme,virtual_links,seed,ratio,exact,stretch,status,error,lies\n")
        for (topology, scheme), values in ratios.items():
            for seed, ratio in enumerate(values):
                status = "done" if ratio else "failed"
                writer.writerow([topology, "gravity", 2, scheme, 10, seed, ratio, bool(ratio), 1, status, "", 0])
    return Path(folder)


def test_the_ranking_goes_by_the_mean_and_names_every_winner(tmp_path):
    (ranking,) = rankings(load_sweep_result(stored(tmp_path / "a")))
    assert ranking.table == (
        ["scheme", "one", "two", "mean rank"],
        [
            ["rival", "1.300", "1.200", "1.0"],
            ["ours", "1.300 (1.100–1.600)", "1.400 (1.000–2.100)", "2.0"],
            ["ecmp", "9.000", "1.300", "2.5"],
            ["the best", "ours, rival", "rival", ""],
        ],
    )
    bold = [[isinstance(entry, Best) for entry in row[1:3]] for row in ranking.table[1][:3]]
    assert bold == [[True, True], [True, False], [False, False]]


def test_a_seed_that_failed_is_not_hidden_in_the_mean(tmp_path):
    result = load_sweep_result(stored(tmp_path / "a", {("one", "ours"): [1.0, None, 2.0], ("one", "none"): [None] * 3}))
    assert rankings(result)[0].table[1] == [["ours", "1.500 (1.000–2.000) in 2 of 3 seeds"]]
    assert result.summary.query("figure == 'ratio'")[["mean", "seeds"]].values.tolist() == [[1.5, 2]]


def test_many_cases_are_pooled(tmp_path):
    ratios = {(f"n{case}", scheme): [ratio] for case in range(9) for scheme, ratio in (("a", 1.5), ("b", 1 + case))}
    assert rankings(load_sweep_result(stored(tmp_path / "a", ratios)))[0].table[1] == [
        ["a", "1.500", "8 of 9", "1.1"],
        ["b", "5.000", "1 of 9", "1.9"],
    ]


@pytest.mark.parametrize(
    ("before", "after", "regressions"),
    [
        # The seeds take other turns, and the mean rises by a third of their range.
        ([1.02, 1.05, 1.08], [1.10, 1.04, 1.07], 0),
        # The mean rises by 0.08, beyond the range of 0.06 and the tolerance of 0.005.
        ([1.02, 1.05, 1.08], [1.17, 1.13, 1.09], 3),
        ([1.02, 1.05, 1.08], [1.15, 1.10, 1.09], 0),
        # Every seed rises by a little, far less than they differ.
        ([1.3, 2.3, 1.5], [1.32, 2.32, 1.53], 3),
        ([1.05, 1.05, 1.05], [1.05, 1.05, 1.2], 1),
        ([1.02], [1.03], 1),
    ],
)
def test_compare_tells_a_regression_from_the_spread_of_seeds(cli, before, after, regressions):
    folders = stored("a", {("one", "ours"): before}), stored("b", {("one", "ours"): after})
    ran = cli("compare", *folders, "--json")
    assert (ran.json["regressions"], ran.status) == (regressions, bool(regressions))
    assert ("within the spread" in cli("compare", *folders).out) == (not regressions)


def test_no_plot_has_a_single_value_across(tmp_path):
    with drawing():
        figures = dict(sweep_figures.figures(load_sweep_result(stored(tmp_path / "a"))))
    assert set(figures) == {"ratio-margin", "stretch"}
    panel = figures["ratio-margin"].axes[0]
    assert panel.get_xlabel() == "performance ratio"
    assert [name.get_text() for name in panel.get_yticklabels()] == ["rival", "ours", "ecmp"]


@pytest.mark.parametrize(("folder", "name"), [("sweep", "ratio-margin"), ("paper", "loss")])
def test_a_figure_takes_the_width_and_title_of_a_paper(cli, folder, name, monkeypatch):
    titles = []
    monkeypatch.setattr("harness.report.style.wrapped", lambda text, *_: titles.append(text) or text)
    options = "--figure", name, "--figure-width", "8.89cm", "--figure-title", "Our $title$"
    files = cli("report", STORED / "v1" / folder, "--out", "new", *options, "--json").json["files"]
    assert files == [f"new/figures/{name}.png", f"new/figures/{name}.pdf"]
    assert (imread(files[0]).shape[1], titles) == (3.5 * 160, ["Our $title$"])


def test_a_wrong_figure_option_is_named(cli):
    assert "needs one of the units" in cli("report", stored("a"), "--figure-width", "8").err
    assert 'Did you mean "stretch"' in cli("report", "a", "--figure", "strech").err


def test_a_table_of_the_users_is_never_replaced(cli, write):
    mine = write(stored("a") / "tables/mine.tex", "mine")
    stale = write("a/tables/old.tex", latex(Titled("old", "", (["x"], [["y"]]))))
    assert (cli("report", "a").status, mine.exists(), stale.exists()) == (0, True, False)
    write("a/tables/ratios.tex", "mine")
    assert (cli("report", "a").status, Path("a/tables/ratios.tex").read_text()) == (2, "mine")


def test_names_are_escaped():
    assert escaped("a_b 5% \\x é 東") == r"a\_b 5\% \textbackslash{}x \'{e} {[}U+6771]"


@pytest.mark.long
def test_tables_compile_alone_and_inside_a_paper(cli, write):
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    ratios = {(NASTY, f"{NASTY}{number}"): [1.5 + number, 2] for number in range(70)}
    assert cli("report", stored("a", ratios | {("[other]", "*"): [1, 1]})).status == 0
    inside = "\\begin{document}\\begin{table}\\input{a/tables/ranking-ratio}\\end{table}After it.\\end{document}"
    papers = [
        write(f"{i}.tex", "\\documentclass{article}" + more + inside)
        for i, more in enumerate(("", "\\usepackage{booktabs}"))
    ]
    for path in (*Path("a/tables").iterdir(), *papers):
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", path]
        ran = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60)
        assert (ran.returncode, "Output written" in ran.stdout) == (0, True), ran.stdout[-2000:]
