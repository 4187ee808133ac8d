"""The compiled inner loops of the fit. The last axis of every table is a "lane", one per traffic matrix.

The MLU is smoothed to the 2^squarings-norm of the utilizations, which takes no exponentials.
"""

import numpy as np

from optimizer.jit import Doubles, Indices, Singles, compiled

_ZERO = np.float32(0)


@compiled
def spread_traffic(arcs: Indices, shares: Doubles, draw: Singles, traffic: Singles, utilization: Singles) -> None:
    """Turn `traffic` [destination and router, lane] from what each router sends into all that passes it.

    `arcs` is [arc, (tail row, head row, resource)], downstream first; `utilization` is [resource, lane].
    """
    utilization[:] = _ZERO
    for arc in range(len(arcs) - 1, -1, -1):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        resource = arcs[arc, 2]
        share = np.float32(shares[arc])
        if share < 1e-12:
            continue
        drawn = share * draw[resource]
        for lane in range(traffic.shape[1]):
            traffic[head, lane] += share * traffic[tail, lane]
        for lane in range(traffic.shape[1]):
            utilization[resource, lane] += drawn * traffic[tail, lane]


@compiled
def smooth_mlu(utilization: Singles, squarings: int, draw: Singles, price: Singles) -> float:
    """The sum over lanes of the smooth MLU. `price` [resource, lane] receives its derivative by traffic."""
    resources, lanes = utilization.shape
    top = np.full(lanes, 1e-30, np.float32)
    total = np.zeros(lanes, np.float32)
    power = np.empty(lanes, np.float32)
    for resource in range(resources):
        for lane in range(lanes):
            top[lane] = max(top[lane], utilization[resource, lane])
    # Smaller terms would end as slow subnormal numbers.
    floor = np.float32(1e-12 ** (0.5**squarings))
    for resource in range(resources):
        for lane in range(lanes):
            power[lane] = max(utilization[resource, lane] / top[lane], floor)
            price[resource, lane] = draw[resource]
        for _ in range(squarings):
            for lane in range(lanes):
                price[resource, lane] *= power[lane]
                power[lane] *= power[lane]
        for lane in range(lanes):
            total[lane] += power[lane]
    result = 0.0
    for lane in range(lanes):
        root = total[lane] ** (0.5**squarings)
        result += top[lane] * root
        total[lane] = root / total[lane]
    for resource in range(resources):
        for lane in range(lanes):
            price[resource, lane] *= total[lane]
    return result


@compiled
def onward_prices(arcs: Indices, shares: Doubles, price: Singles, onward: Singles) -> None:
    """`onward` [destination and router, lane] = the price of one more unit of traffic from that router."""
    onward[:] = _ZERO
    for arc in range(len(arcs)):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        resource = arcs[arc, 2]
        share = np.float32(shares[arc])
        if share < 1e-12:
            continue
        for lane in range(onward.shape[1]):
            onward[tail, lane] += share * (price[resource, lane] + onward[head, lane])


@compiled
def add_slopes(arcs: Indices, traffic: Singles, price: Singles, onward: Singles, slope: Doubles) -> None:
    """Add the derivative by each arc's share. These arcs need not be in use, nor in any order."""
    for arc in range(len(arcs)):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        resource = arcs[arc, 2]
        total = _ZERO
        for lane in range(traffic.shape[1]):
            total += traffic[tail, lane] * (price[resource, lane] + onward[head, lane])
        slope[arc] += total


@compiled
def mean_mlus(utilization: Doubles, changes: Doubles, traffic: Doubles, squarings: int) -> Doubles:
    """[option] the mean smooth MLU if `changes` [option, resource] × `traffic` [lane] is added to `utilization`."""
    lanes = utilization.shape[1]
    moved = np.abs(changes).sum(axis=0) > 0
    still = np.zeros(lanes)
    total = np.empty(lanes)
    power = np.empty(lanes)
    # Optima are about 1, so that between these limits no power leaves the range of a double.
    floor = 1e-280 ** (0.5**squarings)
    ceiling = 1e280 ** (0.5**squarings)
    means = np.empty(len(changes))
    for option in range(-1, len(changes)):
        total[:] = still
        for resource in np.flatnonzero(moved != (option < 0)):
            change = changes[option, resource]
            for lane in range(lanes):
                power[lane] = min(max(utilization[resource, lane] + change * traffic[lane], floor), ceiling)
            for _ in range(squarings):
                for lane in range(lanes):
                    power[lane] *= power[lane]
            for lane in range(lanes):
                total[lane] += power[lane]
        if option < 0:
            still[:] = total
            continue
        for _ in range(squarings):
            for lane in range(lanes):
                total[lane] = np.sqrt(total[lane])
        means[option] = total.mean()
    return means
