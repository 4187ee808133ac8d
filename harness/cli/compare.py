"""coyote compare"""

from argparse import Namespace
from dataclasses import asdict

from harness.cli.output import Output
from harness.results.comparison import compare
from harness.results.run import EXIT_STATUS
from harness.results.saved import load_saved

_FORMATS = {"ratio": ".4f", "score": ".4f", "loss": ".2%", "predicted loss": ".2%", "failures": "g"}
_SHOWN = 200


def main(options: Namespace, output: Output) -> int:
    before = load_saved(options.a)
    after = load_saved(options.b)
    comparison = compare(before, after, options.loss_tolerance, options.ratio_tolerance, anyway=options.anyway)
    found = comparison.figures
    regressions = comparison.regressions
    rows = (
        (
            difference.subject,
            difference.figure,
            *(
                "missing" if v is None else format(v, _FORMATS[difference.figure])
                for v in (difference.before, difference.after)
            ),
            "REGRESSION" if difference.regression else "within the spread" if difference.within_spread else "",
            " → ".join(f"{lies:,}" for lies in (difference.lies_before, difference.lies_after) if lies is not None),
        )
        for difference in (found if len(found) <= _SHOWN else regressions)
    )
    output.table(("", "figure", str(options.a), str(options.b), "", "lies"), rows, names=2)
    for change in comparison.changes:
        output.line(f"{'Not like with like' if change.changes_meaning else 'Changed'}: {change}")
    output.line(f"{len(regressions)} of {len(found)} figures got worse beyond the tolerance.")
    if by_chance := sum(difference.within_spread for difference in found):
        output.line(f"{by_chance} more rose for one seed, but their means stayed within the spread of the seeds.")
    for doubt in comparison.doubts:
        output.line(f"{doubt} It may hide a regression, so measure it again.")
    output.document({"verdict": comparison.verdict, "regressions": len(regressions), **asdict(comparison)})
    return EXIT_STATUS[comparison.verdict]
