"""coyote sweep"""

from argparse import Namespace
from dataclasses import asdict
from itertools import chain
from pathlib import Path

from harness.cli.output import Output
from harness.results import sweep_summary
from harness.results.folders import safe_name
from harness.results.run import EXIT_STATUS
from harness.sweep.driver import run_sweep
from harness.sweep.inputs import sweep_file
from scenarios.files import name_of

_MOST_ROWS = 200


def main(options: Namespace, output: Output) -> int:
    folder = options.out or Path("out", safe_name(name_of(sweep_file(options.file))))
    result = run_sweep(
        options.file,
        folder,
        data=options.data,
        jobs=options.jobs,
        scheduler=options.scheduler,
        overwrite=options.force,
        progress=output.progress,
        seeds=options.seeds,
    )
    sections = sweep_summary.sections(result)
    # On a terminal, what comes last stays in sight.
    ranking = sections.pop(sweep_summary.RANKING)
    for name, title, (headings, rows), names in chain(*sections.values(), ranking):
        if len(rows) <= _MOST_ROWS and name != sweep_summary.EACH_FAILURE:
            output.line(title, "bold")
            output.table(headings, rows, names=names)
    output.assumptions(f"{topology}: {note}" for topology, notes in result.notes.items() for note in notes)
    for problem in sweep_summary.problems(result):
        output.line(problem)
    output.line(f"{sweep_summary.headline(result)} Results: {folder}")
    agreement = sweep_summary.overall_agreement(result)
    output.document(
        {
            "folder": str(folder),
            "verdict": result.verdict,
            "counts": result.counts,
            "reference": agreement and asdict(agreement),
            "problems": sweep_summary.problems(result),
        }
    )
    return EXIT_STATUS[result.verdict]
