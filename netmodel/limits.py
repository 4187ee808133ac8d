"""Bounds on input, well above real use, and the ranges that OSPF and FRR impose."""

from netmodel.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_BUNDLE_BYTES = 2 * 2**30
# YAML and GML are parsed in Python, many times slower than CSV, XML and JSON.
MAX_MARKUP_BYTES = 8 * 2**20
# pydot is slower still, and its time doubles with each level of braces.
MAX_DOT_BYTES = 2**20
MAX_DOT_NESTING = 4
MAX_NESTING = 64
MAX_ROUTERS = 5_000
MAX_LINKS = 100_000
MAX_PREFIXES = 5_000
MAX_MATRICES = 100_000
MAX_SERIES_ENTRIES = 100_000_000
MAX_NAME_LENGTH = 200
MAX_FLOWS = 10_000
MAX_CELLS = 1_000_000

MAX_WEIGHT = 65_535
# The multipath limit of a default FRR build; Debian's build allows 256.
MAX_NEXT_HOPS = 64


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}.")
