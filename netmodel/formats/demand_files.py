"""Choose the reader for a file of demands."""

from pathlib import Path

from netmodel.demands import Demands, Matrix
from netmodel.errors import InputError, located
from netmodel.formats.demand_csv import read_demand_csv
from netmodel.formats.storage import PathLike
from netmodel.formats.text import read_text
from netmodel.network import Network
from netmodel.units import parse_unit


def load_demands(path: PathLike, network: Network, *, unit: str = "bit/s") -> Demands:
    """Read one matrix, per-pair bounds or a series. `unit` applies where the file names none."""
    with located(str(path)):
        demands = read_demand_csv(read_text(Path(path)), network, parse_unit(unit))
        if isinstance(demands, Matrix) and not demands.total:
            raise InputError("every demand is zero.")
        return demands
