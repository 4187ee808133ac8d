"""A sweep's topologies with their demands: what its schemes are fitted to, and what is replayed against them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from netmodel import Demands, InputError, MatrixSet, Network
from netmodel.datasets import named_set
from netmodel.synthetic import with_noise
from scenarios.cells import demands_digest
from scenarios.conventions import conventions_of
from scenarios.failures import Cases, cases_of
from scenarios.formats.scenario import DemandFile
from scenarios.formats.sweep import NamedDemandFile, SweepFile, TopologyEntry, failures_of
from scenarios.formats.yaml_file import YamlFile
from scenarios.inputs import DRAWN_MODELS, find_network, split_series, with_conventions


@dataclass(frozen=True)
class Input:
    """One topology with one set of demands, read once for all its cells."""

    demands: Demands
    replay: MatrixSet | None
    demands_digest: str
    replay_digest: str
    cases: Cases
    emulated: Cases


class InputReader:
    """Files are looked for in `folder`. Cells are gone through several times, so the last few files are kept."""

    def __init__(self, file: YamlFile[SweepFile], folder: Path) -> None:
        self._file = file
        self._folder = folder
        self._networks = lru_cache(maxsize=2)(self._read_networks)
        self._demands = lru_cache(maxsize=4)(self._read_demands)

    def seed_of(self, entry: NamedDemandFile, seed: int) -> int:
        """0 for demands that are the same under every seed."""
        return seed if entry.noise or self._is_drawn(entry) else 0

    def read(self, topology: TopologyEntry, entry: NamedDemandFile, seed: int) -> Input | InputError:
        try:
            return self._read(topology.model_copy(update={"demands": None, "skip": ()}), entry, seed)
        except InputError as error:
            return error

    def _is_drawn(self, entry: NamedDemandFile) -> bool:
        return (entry.model or entry.file) in DRAWN_MODELS or entry.replay in DRAWN_MODELS

    def _read(self, topology: TopologyEntry, entry: NamedDemandFile, seed: int) -> Input:
        file = self._file
        settings = file.content
        fitted, replayed = self._fitted_and_replayed(topology, entry, seed)
        network = self._networks(topology)[1]
        with file.at("failures"):
            failures = failures_of(entry.failures and settings.failures)
            cases = cases_of(network, failures, settings.failure_probability, settings.max_failures)
        with file.at("emulate", "failures"):
            emulated = cases_of(network, failures_of(settings.emulate.failures if settings.emulate else False))
        replay_digest = demands_digest(replayed) if replayed else ""
        return Input(fitted, replayed, demands_digest(fitted), replay_digest, cases, emulated)

    def _fitted_and_replayed(
        self, topology: TopologyEntry, entry: NamedDemandFile, seed: int
    ) -> tuple[Demands, MatrixSet | None]:
        source = DemandFile.model_construct(
            file=entry.file, model=entry.model, intervals=entry.intervals, unit=entry.unit, hosts=entry.hosts
        )
        drawn_with = seed if self._is_drawn(entry) else 0
        fitted, replayed = split_series(self._demands(topology, source, drawn_with), entry.fit)
        if entry.replay:
            other = source.model_copy(update={"file": entry.replay, "model": None})
            if named_set(entry.replay, self._folder):
                other = DemandFile(file=entry.replay)
            later = self._demands(topology, other, drawn_with)
            if not isinstance(later, MatrixSet):
                raise InputError(f"replay needs a series, and {entry.replay} holds none.")
            notes = dict.fromkeys([*fitted.network.notes, *later.network.notes])
            fitted = fitted.on(replace(fitted.network, notes=tuple(notes)))
            replayed = later.on(fitted.network)
        if replayed and entry.noise:
            replayed = with_noise(replayed, fitted, entry.noise, seed)
        return fitted, replayed

    def _read_networks(self, topology: TopologyEntry) -> tuple[Network, Network]:
        """(the network as read, the one to work on)"""
        settings = self._file.content
        conventions = conventions_of(dict(settings))
        largest = topology.largest_component or settings.largest_component
        whole = find_network(topology.file, self._folder, largest_component=largest)
        return whole, with_conventions(
            whole,
            pruned=conventions.prune_leaves,
            shared=conventions.shared_capacity,
            ties_reversed=topology.reverse_ties,
        )

    def _read_demands(self, topology: TopologyEntry, source: DemandFile, seed: int) -> Demands:
        whole, network = self._networks(topology)
        return source.read(self._folder, network, seed, whole)
