"""Where the settings of two results differ, and whether that changes what their figures mean."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel

from harness.results.run import Result
from harness.results.sweep import SweepResult
from scenarios.formats.scenario import DemandFile, PhaseEntry, ScenarioFile, TrafficFile
from scenarios.formats.sweep import Emulation, SweepFile, TopologyEntry
from scenarios.inputs import DEMAND_MODELS

# (the setting, its value, whether figures mean something else under another value)
_Settings = Iterator[tuple[str, object, bool]]


@dataclass(frozen=True)
class Change:
    """Unless it `changes_meaning`, a setting is under test, or only says how a figure was measured."""

    setting: str
    before: object
    after: object
    changes_meaning: bool

    def __str__(self) -> str:
        values = [json.dumps(value, ensure_ascii=False) for value in (self.before, self.after)]
        return f"{self.setting}: {' → '.join(values) if max(map(len, values)) <= 100 else 'not the same'}"


def changes(before: Result | SweepResult, after: Result | SweepResult) -> list[Change]:
    """A phase, scheme or topology that only one result has is no change of setting."""
    old, new = (
        {name: rest for name, *rest in (_of_run(result) if isinstance(result, Result) else _of_sweep(result))}
        for result in (before, after)
    )
    return [
        Change(name, old[name][0], new[name][0], bool(old[name][1] or new[name][1]))
        for name in old
        if name in new and old[name][0] != new[name][0]
    ]


def _of_run(result: Result) -> _Settings:
    settings = _filled(ScenarioFile, result.settings)
    network = result.network
    yield "links", sorted((*link.pair, link.capacity) for link in network.links), True
    yield "prefixes", dict(network.prefixes), True
    demands = settings["demands"]
    yield "demands", _traffic(demands, DemandFile), True
    one_matrix = all(flow.get("max") is None for flow in demands) if isinstance(demands, list) else None
    usual = 2 if one_matrix or demands in DEMAND_MODELS else 1 if one_matrix is False else None
    yield "margin", settings["margin"] or usual, True
    yield "normalize", settings["normalize"], True
    # Weights shape the DAGs, and so the optimum inside them.
    in_dags = settings["normalize"] == "dag"
    yield "weights", settings["weights"], in_dags
    yield "link weights", sorted((*link.pair, link.weight) for link in network.links), in_dags
    # In turn or at random, split packets give the same loads. Hashed streams do not.
    per_flow = settings["splitting"] == "per-flow"
    yield "splitting", settings["splitting"] or "per-packet", per_flow
    if per_flow:
        yield "streams", settings["streams"], True
    drawn = "bimodal" in (demands, *(phase.get("traffic") for phase in settings["phases"]))
    yield "seed", settings["seed"], per_flow or drawn
    yield "tolerance", result.settings.get("tolerance"), False
    for key in ("virtual_links", "max_next_hops", "max_lies", "on_failure", "daemon", "step_seconds"):
        yield key, settings[key], False
    yield from _of_schemes(settings)
    for written in settings["phases"]:
        phase = _filled(PhaseEntry, written)
        title = f'phase "{phase["name"]}"'
        yield f"{title}, traffic", _traffic(phase["traffic"], TrafficFile), True
        yield f"{title}, load", phase["load"], True
        yield f"{title}, events", sorted(phase["events"], key=lambda event: event["at"]), True
        # An outage is a larger share of a shorter phase.
        yield f"{title}, seconds", phase["seconds"], bool(phase["events"])


def _of_sweep(result: SweepResult) -> _Settings:
    """Margins, virtual links, budgets and seeds are in the cells' names."""
    settings = _filled(SweepFile, result.settings)
    normalize = settings["normalize"] or ("dag" if settings["paper"] else "any")
    yield "normalize", normalize, True
    yield from ((key, settings[key] or settings["paper"], True) for key in ("prune_leaves", "shared_capacity"))
    yield "weights", settings["weights"], normalize == "dag"
    yield from ((key, settings[key], False) for key in ("time_limit", "max_next_hops"))
    yield from _of_schemes(settings)
    for entry in settings["topologies"]:
        title = f'topology "{_name(entry)}"'
        yield f"{title}, reverse_ties", _entry(entry, TopologyEntry)["reverse_ties"], normalize == "dag"
        yield f"{title}, file", _entry(entry, TopologyEntry)["file"], _name(entry) not in result.links
        for own in _entry(entry, TopologyEntry)["demands"] or ():
            yield f'{title}, demands "{_name(own)}"', _traffic(own, DemandFile), True
    yield from ((f'topology "{name}", digest of links', digest, True) for name, digest in result.links.items())
    for entry in settings["demands"]:
        yield f'demands "{_name(entry)}"', _traffic(entry, DemandFile), True
    if settings["emulate"] is not None:
        for key, value in _filled(Emulation, settings["emulate"]).items():
            yield f"emulate, {key}", value, key in ("traffic", "load")


def _of_schemes(settings: Mapping[str, Any]) -> _Settings:
    return ((f'scheme "{_name(entry)}"', entry, False) for entry in settings["schemes"])


def _filled(model: type[BaseModel], written: Mapping[str, Any]) -> dict[str, Any]:
    """Every key of the model, so that a default equals the same value spelt out."""
    return {
        field.alias or name: written.get(field.alias or name, field.default)
        for name, field in model.model_fields.items()
    }


def _name(entry: str | Mapping[str, Any]) -> str:
    return entry if isinstance(entry, str) else str(entry.get("name") or entry["file"])


def _entry(entry: str | Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """A file counts by its name, in whatever folder."""
    filled = _filled(model, {"file": entry} if isinstance(entry, str) else entry)
    return {**filled, "file": PurePath(filled["file"]).name}


def _traffic(source: Any, model: type[BaseModel]) -> object:
    if isinstance(source, list):
        return sorted(source, key=lambda flow: (flow["source"], flow["target"]))
    given = {
        key: value
        for key, value in _entry(source, model).items()
        if (tuple(value) if isinstance(value, list) else value) != _filled(model, {})[key]
    }
    return given if len(given) > 1 else given["file"]
