"""The public data sets: measured series with their topologies, which `data/NAME` stands for.

Their terms keep the series out of this package, so `cache` fetches them. The capacities and weights of the two research
networks are facts, and lie beside this file.
"""

import os
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from netmodel.errors import unknown

PREFIX = "data/"
_FIGRET = "https://raw.githubusercontent.com/FIGRET/figret/5e117d840cb9bd2875f6ed9779767e8785b1a869/Data/"
_SNDLIB = "https://sndlib.put.poznan.pl/download/"
_ZIB = "ZIB Academic License: for members of academic institutions, with a citation, and not for commercial use"


@dataclass(frozen=True)
class Download:
    """`path` is its place in the cache, and on a mirror. Without a `sha256`, only its converted numbers are checked."""

    path: str
    url: str
    sha256: str | None = None


@dataclass(frozen=True)
class DataSet:
    """The `series` is converted to a `table`, whose numbers have this `digest`.

    `links` is a file of this package, or a download. `times` are the first and the last to take from an archive of
    SNDlib's. For a file that names no times, they are inferred from the first and the `interval`.
    """

    name: str
    description: str
    credit: str
    terms: str
    links: str | Download
    series: Download
    table: str
    digest: str
    times: tuple[str, str] | None = None
    interval: timedelta | None = None


def _of_figret(path: str, sha256: str) -> Download:
    return Download(f"figret/{path}", _FIGRET + path, sha256)


_ABILENE_ARCHIVE = "directed-abilene-zhang-5min-over-6months-ALL.tgz"
_ABILENE = DataSet(
    name="abilene-2004",
    description="Abilene, 12 routers: 4,032 matrices of five minutes, from 1 to 14 March 2004",
    credit="Matrices by Yin Zhang, by way of SNDlib; capacities and weights by Internet2, by way of FNSS",
    terms=_ZIB,
    links="abilene-links.csv",
    series=Download(_ABILENE_ARCHIVE, _SNDLIB + _ABILENE_ARCHIVE),
    table="abilene-20040301-20040314-mbps.csv.gz",
    digest="da290b1f3a251dd9150a4dbb960322a19f6d7839c79376b9cfc2fd2e524c9b87",
    times=("20040301-0000", "20040314-2355"),
)
_ABILENE_LATER = replace(
    _ABILENE,
    name="abilene-2004-april",
    description="The same network four weeks later: 864 matrices, from 2 to 4 April 2004",
    table="abilene-20040402-20040404-mbps.csv.gz",
    digest="54ade4f7df58649a84576048298a64bbcb896dc5b3883fcaaac3ca1cb93429b3",
    times=("20040402-0000", "20040404-2355"),
)
_GEANT = DataSet(
    name="geant-2005",
    description="GEANT, 22 routers: 677 matrices of 15 minutes, from 24 to 31 August 2005",
    credit=(
        "Matrices by Steve Uhlig and colleagues, by way of SNDlib and of FIGRET (Liu, Zhao, Cui and Wang); "
        "capacities and weights by IGen, University of Mons"
    ),
    terms=_ZIB,
    links="geant-links.csv",
    series=_of_figret("GEANT/test/7.hist", "b6f8d5df18505386cf3ecdf4c89459945211b6e02c7f4aaa3bb506d523e8dfca"),
    table="geant-20050824-20050831-mbps.csv.gz",
    digest="6843143d62691717c69e5835d1c5e0e81527847de723d983945c15e4cd4bfafc",
    times=("20050824-0645", "20050831-0745"),
    interval=timedelta(minutes=15),
)
_PODS = DataSet(
    name="meta-pod-b",
    description="A full mesh of 8 pods in a data centre of Meta: 2,023 bursty matrices",
    credit="Traffic by Meta, by way of FIGRET (Liu, Zhao, Cui and Wang)",
    terms="MIT licence, as FIGRET publishes it",
    links=_of_figret(
        "Facebook_pod_b/Facebook_pod_b.json", "98aea7587d00e27d1e6c6308e8067fa8e14b98819b34f03dfed40533ed2abc87"
    ),
    series=_of_figret("Facebook_pod_b/test/5.hist", "355065f398a2d11bd2390c2d616bd68cb95a7f01bcd5a5a0b6045858113cab95"),
    table="meta-pod-b-mbps.csv.gz",
    digest="446b65f750c5f314fe621f3c1b096a72e930eee9faf14d217416b01e98504a8e",
)
DATA_SETS = {each.name: each for each in (_ABILENE, _ABILENE_LATER, _GEANT, _PODS)}


def data_set(name: str) -> DataSet:
    """By its name, with or without `data/`."""
    if (bare := name.removeprefix(PREFIX)) not in DATA_SETS:
        raise unknown("data set", bare, DATA_SETS)
    return DATA_SETS[bare]


def named_set(name: object, folder: str | os.PathLike[str] = "") -> DataSet | None:
    """The set that a topology's or a series' name stands for. A file of that name in `folder` comes first."""
    if not isinstance(name, str) or not name.startswith(PREFIX):
        return None
    return None if os.path.lexists(Path(folder, name)) else DATA_SETS.get(name.removeprefix(PREFIX))
