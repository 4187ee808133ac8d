"""The bounds and tolerances of a measurement."""

import math
from dataclasses import dataclass

from netmodel import InputError

MIN_SECONDS = 1
MAX_SECONDS = 3600


@dataclass(frozen=True)
class Tolerance:
    """The largest accepted gap between measurement and prediction.

    Where so few datagrams or streams cross a link that chance alone could exceed it, the
    statistical spread applies instead, and the result records that. A figure whose spread
    exceeds both 0.05 and its tolerance here is not judged.

    Parameters
    ----------
    loss : float, optional
        As a fraction of the traffic: 0.02, the default, is two percentage points.
    utilization : float, optional
        As a fraction of a link's capacity; by default 0.02.

    Examples
    --------
    >>> from scenarios import Tolerance
    >>> Tolerance(loss=0.01)
    Tolerance(loss=0.01, utilization=0.02)
    """

    loss: float = 0.02
    utilization: float = 0.02


def check_seconds(seconds: float) -> float:
    if not MIN_SECONDS <= seconds <= MAX_SECONDS:
        raise InputError(f"a phase of {seconds:g} s is outside the range of {MIN_SECONDS} to {MAX_SECONDS} s.")
    return seconds


def check_interval(interval: float) -> float:
    if not (0.1 <= interval <= 1 and math.isclose(interval * 10, round(interval * 10))):
        raise InputError(f"the interval is {interval:g} s; it must be one of 0.1, 0.2, … 1.")
    return interval
