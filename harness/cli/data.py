"""coyote data"""

from argparse import Namespace

from harness.cli.output import Output
from netmodel.datasets import DATA_SETS, PREFIX, DataSet, data_set
from netmodel.datasets.cache import cache_folder, is_cached, measured_series
from netmodel.formats.storage import Document


def main(options: Namespace, output: Output) -> int:
    if options.action == "get":
        chosen = [data_set(name) for name in options.names]
        for data in chosen:
            matrices = len(measured_series(data).matrices)
            output.line(f"{PREFIX}{data.name} is ready: {matrices:,} matrices in {cache_folder() / data.table}.")
            _show_terms(data, output)
    else:
        chosen = list(DATA_SETS.values())
        for data in chosen:
            output.line(PREFIX + data.name + (" (in the cache)" if is_cached(data) else ""), "bold")
            output.line(f"  {data.description}.")
            _show_terms(data, output)
        output.line(f"`coyote data get NAME` downloads one into {cache_folder()}.")
    output.document({"cache": str(cache_folder()), "sets": {data.name: _described(data) for data in chosen}})
    return 0


def _show_terms(data: DataSet, output: Output) -> None:
    output.line(f"  Credit: {data.credit}.")
    output.line(f"  Terms: {data.terms}.")


def _described(data: DataSet) -> Document:
    return {
        "description": data.description,
        "credit": data.credit,
        "terms": data.terms,
        "url": data.series.url,
        "digest": data.digest,
        "file": str(cache_folder() / data.table) if is_cached(data) else None,
    }
