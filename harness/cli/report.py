"""coyote report"""

from argparse import Namespace

from harness.cli.output import Output
from harness.report import FigureOptions, write_report
from harness.results.saved import load_saved


def main(options: Namespace, output: Output) -> int:
    result = load_saved(options.folder)
    folder = options.out or (options.folder if options.folder.is_dir() else options.folder.parent)
    output.progress("drawing")
    written = write_report(result, folder, FigureOptions(options.figure_width, options.figure_title, options.figure))
    others = written[1] if options.figure else f"the figures as PNG and PDF in {folder / 'figures'}"
    output.line(f"Wrote {written[0]}, and {others}. Verdict: {result.verdict}.")
    output.document({"verdict": result.verdict, "files": list(map(str, written))})
    return 0
