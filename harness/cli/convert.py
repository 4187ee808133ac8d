"""coyote convert"""

from argparse import Namespace

from harness.cli.output import Output
from netmodel.errors import located
from netmodel.formats.bundles import read_bundle
from netmodel.formats.compression import pack
from netmodel.formats.series_csv import series_csv
from netmodel.formats.storage import write_atomically


def main(options: Namespace, output: Output) -> int:
    notes: list[str] = []
    with located(str(options.archive)):
        series = read_bundle(options.archive, None, notes, options.first, options.last)
    output.assumptions(dict.fromkeys(notes))
    write_atomically(options.output, pack(options.output, series_csv(series).encode()))
    first = series.labels[0]
    last = series.labels[-1]
    output.line(f"Wrote {options.output}: {len(series.labels):,} traffic matrices from {first} to {last}, in Mbit/s.")
    output.document({"file": str(options.output), "matrices": len(series.labels), "from": first, "to": last})
    return 0
