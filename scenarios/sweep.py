"""A sweep file, read and checked, and the cells that it stands for."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any

from netmodel import Bounds, Demands, InputError, MatrixSet, Network
from netmodel.demands import history
from netmodel.errors import located, unknown
from netmodel.formats.documents import demands_document
from netmodel.formats.storage import PathLike
from netmodel.formats.table import find_table
from netmodel.formats.text import read_text
from netmodel.formats.topologies import locate_topology
from netmodel.limits import MAX_CELLS, check_limit
from netmodel.units import parse_number
from optimizer.settings import Settings
from scenarios.conventions import conventions_of
from scenarios.failures import Cases, cases_of
from scenarios.files import find_file, name_of
from scenarios.formats import fields
from scenarios.formats.scenario import SchemeEntry
from scenarios.formats.sweep import Emulation, NamedDemandFile, SweepFile, TopologyEntry, failures_of
from scenarios.formats.yaml_file import read_yaml
from scenarios.inputs import (
    DEMAND_MODELS,
    Weights,
    default_margin,
    find_demands,
    find_network,
    split_series,
    topology_source,
    uncertain,
    with_conventions,
)
from scenarios.schemes import SchemeSpec, check_scheme, read_scheme
from scenarios.version import code_version

# {(topology, margin, scheme): the published ratio}
Reference = dict[tuple[str, float, str], float]


@dataclass(frozen=True)
class Task:
    """All that a worker needs: no file, and nothing else of the sweep. `replay` is the rest of a series.

    The cell is rated in the states `cases`, and measured in the states `emulated`.
    """

    demands: Bounds | MatrixSet
    replay: MatrixSet | None
    scheme: SchemeSpec
    weights: Weights
    settings: Settings
    emulate: Emulation | None
    version: str
    loads: tuple[float, ...]
    cases: Cases
    emulated: Cases


@dataclass(frozen=True)
class Cell:
    """`key` is a digest of the task's content. A cell whose input is unusable has an `error` instead."""

    labels: dict[str, Any]
    key: str = ""
    task: Task | None = None
    error: str = ""


@dataclass(frozen=True)
class _Input:
    """One topology with one set of demands, read once for all its cells."""

    demands: Demands
    replay: MatrixSet | None
    digest: str
    cases: Cases
    emulated: Cases


class Sweep:
    """Topologies and demands are looked for in `data`, by default beside the file.

    Names are checked at once. Files are read as the cells come up, and one that is unusable fails only its own.
    """

    def __init__(self, source: PathLike, data: PathLike | None = None) -> None:
        path = find_file(source, "sweep")
        self._file = file = read_yaml(path, SweepFile)
        self._data = Path(data or (file.folder if path == Path(source) else ""))
        self.name = name_of(path)
        self.settings = settings = file.content
        self._topologies = [TopologyEntry(file=e) if isinstance(e, str) else e for e in settings.topologies]
        self._conventions = conventions_of(dict(settings))
        self._limits: Sequence[int | None] = settings.virtual_links or [self._conventions.default_virtual_links]
        self._margins: Sequence[float | None] = settings.margins or [None]
        axes: dict[str, Sequence[object]] = {
            "topologies": [entry.name or entry.file for entry in self._topologies],
            "margins": self._margins,
            "schemes": [entry if isinstance(entry, str) else entry.name for entry in settings.schemes],
            "virtual_links": self._limits,
            "max_lies": settings.max_lies,
            "seeds": settings.seeds,
            "loads": settings.loads or (),
        }
        self._budgeted = [(entry, budget) for entry in settings.schemes for budget in self._budgets_of(entry)]
        inputs = list(self._inputs())
        self.size = len(inputs) * len(self._margins) * len(self._budgeted) * len(self._limits) * len(settings.seeds)
        self.replays = any(entry.fit for _, entry in inputs)
        # The cells are gone through several times, and a long series is slow to read.
        self._read_once = lru_cache(maxsize=4)(self._read)
        with file.at():
            check_limit("cells", self.size, MAX_CELLS)
        for key, names in axes.items():
            file.check_unique(key, names)
        self._check_names()
        self._check_failures()
        self._check_schemes()
        self.reference = _read_reference(file.folder / settings.reference) if settings.reference else {}

    def _check_names(self) -> None:
        file = self._file
        settings = self.settings
        for index, topology in enumerate(self._topologies):
            try:
                locate_topology(topology_source(topology.file, self._data))
            except InputError as error:
                hint = " Name the folder that holds it with --data." if error.place else ""
                raise InputError(f"{error}{hint}", file.place("topologies", index)) from None
            entries = self._demands_of(topology)
            where: tuple[str | int, ...] = ("topologies", index, "demands") if topology.demands else ("demands",)
            names = [entry.name or entry.file for entry in entries]
            for number, entry in enumerate(entries):
                with file.at(*where, number):
                    if names[number] in names[:number]:
                        raise InputError(f'two demands are called "{names[number]}".')
                    if entry.file not in DEMAND_MODELS and not (self._data / entry.file).exists():
                        raise unknown("demand model or file", entry.file, DEMAND_MODELS)
        if settings.emulate and (self._conventions.shared_capacity or None in self._limits):
            raise InputError(
                "a lab needs full-duplex links and a finite number of virtual links.", file.place("emulate")
            )

    def _check_failures(self) -> None:
        """As far as they can be checked without a topology."""
        file = self._file
        settings = self.settings
        with file.at("failures"):
            failures_of(settings.failures)
        if settings.emulate:
            with file.at("emulate", "failures"):
                failures_of(settings.emulate.failures)
            if len(set(settings.emulate.loads)) < len(settings.emulate.loads):
                raise InputError("a load is listed twice.", file.place("emulate", "load"))
        if settings.max_failures and not settings.failures:
            raise InputError("max_failures needs `failures`.", file.place("max_failures"))
        if self.has_probabilities and not (settings.failures and settings.loads):
            key = "failure_probability" if settings.failure_probability else "failures"
            raise InputError(
                "a probability is for the availability, which needs `failures` and `loads`.", file.place(key)
            )

    @property
    def has_probabilities(self) -> bool:
        groups = failures_of(self.settings.failures)
        own = not isinstance(groups, str) and any(group.probability for group in groups)
        return own or self.settings.failure_probability is not None

    def _check_schemes(self) -> None:
        """Options, saved routings, and each window against each history."""
        file = self._file
        adaptive = []
        for index, entry in enumerate(self.settings.schemes):
            with file.at("schemes", index):
                spec = check_scheme(entry, file.folder)
                if spec.every or spec.window or spec.scheme().schedule:
                    adaptive.append((index, spec))
        for topology, demands in self._inputs() if adaptive else ():
            if demands.fit and isinstance(found := self._read_or_error(topology, demands, 0), _Input):
                labels = history(found.demands).labels
                for index, spec in adaptive:
                    with file.at("schemes", index):
                        spec.schedule(labels, len(labels))

    def _budgets_of(self, entry: SchemeEntry | str) -> Sequence[int | None]:
        """A scheme with a budget of its own stays off the axis."""
        if isinstance(entry, SchemeEntry) and "max_lies" in entry.model_fields_set:
            return [entry.max_lies]
        return self.settings.max_lies

    def _demands_of(self, topology: TopologyEntry) -> list[NamedDemandFile]:
        return [NamedDemandFile(file=e) if isinstance(e, str) else e for e in topology.demands or self.settings.demands]

    def _inputs(self) -> Iterator[tuple[TopologyEntry, NamedDemandFile]]:
        return ((topology, entry) for topology in self._topologies for entry in self._demands_of(topology))

    def _read_or_error(self, topology: TopologyEntry, entry: NamedDemandFile, seed: int) -> _Input | InputError:
        try:
            return self._read_once(topology.model_copy(update={"demands": None}), entry, seed)
        except InputError as error:
            return error

    def cells(self) -> Iterator[Cell]:
        """In the order of the table. Only a few topologies are in memory at a time."""
        for topology, demands in self._inputs():
            yield from self._cells_of(topology, demands)

    def _cells_of(self, topology: TopologyEntry, entry: NamedDemandFile) -> Iterator[Cell]:
        settings = self.settings
        read = lru_cache(maxsize=64)(partial(self._read_or_error, topology, entry))
        grid = product(self._margins, self._budgeted, self._limits, settings.seeds)
        for margin, (scheme, budget), limit, seed in grid:
            # No other demands depend on the seed, so they are read only once.
            found = read(seed if entry.file == "bimodal" else 0)
            if margin is None and isinstance(found, _Input):
                margin = default_margin(found.demands)
            labels = {
                "topology": topology.name or topology.file,
                "demands": entry.name or entry.file,
                "margin": margin,
                "scheme": scheme if isinstance(scheme, str) else scheme.name,
                "virtual_links": math.inf if limit is None else limit,
                "seed": seed,
                "max_lies": math.inf if budget is None else budget,
            }
            if isinstance(found, InputError):
                yield Cell(labels, error=str(found))
                continue
            for_cell = Settings(
                virtual_links=limit,
                max_next_hops=settings.max_next_hops,
                max_lies=budget,
                normalize=self._conventions.normalize,
                seed=seed,
                time_limit=settings.time_limit,
            )
            try:
                spec = read_scheme(scheme, self._file.folder, found.demands.network)
                task = Task(
                    demands=uncertain(found.demands, margin, entry.percentiles, entry.series),
                    replay=found.replay,
                    scheme=spec,
                    weights=settings.weights,
                    settings=for_cell,
                    emulate=settings.emulate,
                    version=version_for(spec),
                    loads=tuple(settings.loads or ()),
                    cases=found.cases,
                    emulated=found.emulated,
                )
            except InputError as error:
                yield Cell(labels, error=str(error))
            else:
                yield Cell(labels, _key(task, found.digest, margin, entry.percentiles, entry.series), task)

    def _read(self, topology: TopologyEntry, entry: NamedDemandFile, seed: int) -> _Input:
        settings = self.settings
        largest = topology.largest_component or settings.largest_component
        whole = find_network(topology.file, self._data, largest_component=largest)
        network = with_conventions(
            whole,
            pruned=self._conventions.prune_leaves,
            shared=self._conventions.shared_capacity,
            ties_reversed=topology.reverse_ties,
        )
        demands = find_demands(
            entry.file, self._data, network, seed=seed, unit=entry.unit, hosts=entry.hosts, whole=whole
        )
        if isinstance(demands, MatrixSet):
            rates = hashlib.sha256(demands.rates.data).hexdigest()
            digest = _digest(_content(network), demands.labels, rates, entry.fit)
        else:
            digest = _digest(_content(network), demands_document(demands), entry.fit)
        fitted, replayed = split_series(demands, entry.fit)
        with self._file.at("failures"):
            failures = failures_of(settings.failures)
            cases = cases_of(network, failures, settings.failure_probability, settings.max_failures)
        with self._file.at("emulate", "failures"):
            emulated = cases_of(network, failures_of(settings.emulate.failures if settings.emulate else False))
        return _Input(fitted, replayed, digest, cases, emulated)


def version_for(scheme: SchemeSpec) -> str:
    """The code that this process would compute the scheme's cells with."""
    return code_version() + (f" with {scheme.function.fingerprint()}" if scheme.function else "")


def _content(network: Network) -> object:
    links = [(*link.pair, link.capacity, link.weight) for link in network.links]
    return network.routers, links, list(network.prefixes.items()), network.shared_capacity


def links_digest(network: Network) -> str:
    """The same for any weights and any order of routers."""
    links = sorted((*link.pair, link.capacity) for link in network.links)
    prefixes = sorted(network.prefixes.items())
    return _digest(links, prefixes)[:12]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _key(task: Task, *inputs: object) -> str:
    scheme = task.scheme
    own = sorted(scheme.own_options.items()), str(scheme.every), str(scheme.window)
    origin = scheme.builtin or scheme.splits or repr(scheme.paths), own, scheme.on_failure
    states = [
        (case.name, sorted(map(sorted, case.failure.links)), sorted(case.failure.routers), case.probability)
        for case in task.cases.failures
    ]
    rated = task.loads, states, task.emulate and task.emulate.model_dump()
    settings = asdict(replace(task.settings, **scheme.options))
    return _digest(inputs, origin, sorted(scheme.weights.items()), settings, task.weights, rated, task.version)


def _read_reference(path: Path) -> Reference:
    table = find_table(
        read_text(path), lambda row: [cell.casefold() for cell in row.cells[:2]] == ["topology", "margin"]
    )
    if table is None:
        raise InputError("must start with the columns topology and margin, and have one per scheme.", str(path))
    reference = {}
    mark = table.mark(range(1, len(table.header.cells)))
    for row in table.rows:
        with located(row.place):
            for column, scheme in enumerate(table.header.cells[2:], start=2):
                if row[column]:
                    reference[row[0], fields.margin(row[1], "margin"), scheme] = parse_number(row[column], scheme, mark)
    return reference
