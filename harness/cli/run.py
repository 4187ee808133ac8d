"""coyote run"""

from argparse import Namespace
from contextlib import nullcontext
from functools import partial

from harness.cli.output import Output
from harness.cli.shell import prompt
from harness.lab import machine
from harness.results import run_summary
from harness.results.folders import check_unused, fresh_folder
from harness.results.run import EXIT_STATUS, PhaseResult, Result, result_document
from harness.runner import Runner, plan_run, run_into
from scenarios import load_scenario

_STYLES = {"passed": "bold green", "failed": "bold red"}


def main(options: Namespace, output: Output) -> int:
    scenario = load_scenario(options.scenario)
    output.assumptions(scenario.network.notes)
    machine.require_emulation(scenario.settings.daemon)
    checks = machine.checks(scenario.settings.daemon)
    output.assumptions(f"{check.name} {check.found}: {check.warning}" for check in checks if check.warning)

    def tell(phase: PhaseResult) -> None:
        for line in (*run_summary.retake_lines([phase]), run_summary.phase_line(phase)):
            output.note(line)

    if options.out:
        check_unused(options.out, options.force)
    plan = plan_run(scenario, output.progress)
    output.assumptions(note for note in plan.network.notes if note not in scenario.network.notes)
    runner = Runner(plan, output.progress, partial(prompt, output=output) if options.shell else None)
    for warning in runner.warnings():
        output.note(f"warning: {warning}")
    with nullcontext(options.out) if options.out else fresh_folder(scenario.name) as folder:
        result = run_into(runner, folder, options.force, tell)
    show_result(result, output)
    output.line(f"Results: {folder / 'report.html'}")
    output.document({"folder": str(folder), **result_document(result)})
    return EXIT_STATUS[result.verdict]


def show_result(result: Result, output: Output) -> None:
    output.line()
    output.table(run_summary.SCHEME_HEADINGS, run_summary.scheme_rows(result))
    output.table(run_summary.PHASE_HEADINGS, map(run_summary.phase_row, result.phases), names=2)
    if events := run_summary.event_rows(result):
        output.table(run_summary.EVENT_HEADINGS, events, names=2)
    for problem in run_summary.problems(result):
        output.line(problem)
    output.line(run_summary.conditions(result))
    output.line(
        f"{result.verdict.upper()}. {run_summary.MEANINGS[result.verdict]}", _STYLES.get(result.verdict, "bold")
    )
