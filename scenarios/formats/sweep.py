"""The keys of a *.sweep.yaml file."""

from typing import Annotated, Literal

from pydantic import Field, Tag

from netmodel.limits import MAX_NEXT_HOPS
from optimizer.problem import Normalizer
from scenarios.formats.fields import (
    Budget,
    Margin,
    Name,
    NextHops,
    Positive,
    Seconds,
    Section,
    VirtualLinks,
    Whole,
    by_shape,
)
from scenarios.formats.scenario import Daemon, DemandFile, Load, SchemeSource
from scenarios.inputs import Weights


class NamedDemandFile(DemandFile):
    name: Name | None = None


class Emulation(Section):
    repeats: Annotated[Whole, Field(ge=1, le=100)] = 3
    seconds: Seconds = 5
    traffic: Literal["base", "worst", "worst:ecmp"] = "worst"
    """`worst` is each scheme's own worst matrix."""
    load: Load = 0.65
    daemon: Daemon = "frr"


_SHAPE = by_shape("<text>", "<map>")
DemandsSource = Annotated[Annotated[Name, Tag("<text>")] | Annotated[NamedDemandFile, Tag("<map>")], _SHAPE]


class TopologyEntry(Section):
    file: Name
    """A file or a catalog name."""
    name: Name | None = None
    largest_component: bool = False
    reverse_ties: bool = False
    demands: Annotated[list[DemandsSource], Field(min_length=1)] | None = None
    """Its own, in place of the sweep's."""


TopologySource = Annotated[Annotated[Name, Tag("<text>")] | Annotated[TopologyEntry, Tag("<map>")], _SHAPE]


class SweepFile(Section):
    """Every combination of the seven lists is one cell."""

    format_version: Annotated[Whole, Field(ge=1, le=1)] = 1
    description: str = ""
    topologies: list[TopologySource] = Field(min_length=1)
    demands: list[DemandsSource] = Field(default=["gravity"], min_length=1)
    margins: Annotated[list[Margin], Field(min_length=1)] | None = None
    """By default 2 around one matrix, and 1 around bounds or a series."""
    schemes: list[SchemeSource] = Field(default=["ecmp", "coyote"], min_length=1)
    virtual_links: Annotated[list[VirtualLinks], Field(min_length=1)] | None = None
    max_lies: list[Budget] = Field(default=[None], min_length=1)
    seeds: list[Whole] = Field(default=[0], min_length=1)
    max_next_hops: NextHops = MAX_NEXT_HOPS
    weights: Weights = "given"
    normalize: Normalizer | None = None
    largest_component: bool = False
    prune_leaves: bool = False
    shared_capacity: bool = False
    paper: bool = False
    time_limit: Positive | None = None
    """Seconds per cell."""
    reference: Name | None = None
    """A CSV file of ratios to print beside ours: topology, margin, and a column per scheme."""
    failures: bool = False
    """In a replay, also score each single link failure."""
    emulate: Emulation | None = None
