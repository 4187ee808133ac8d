"""Where routers, arrows and labels go, in pixels with y downward. The page and the figures share it."""

import math
import unicodedata
from collections.abc import Iterable

import networkx
import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from netmodel import Network
from netmodel.network import Floats

FONT_SIZE = 11
LABEL_SIZE = 10
_HEIGHT = 20
_MARGIN = 14
_GAP = 34
_LONGEST_NAME = 20
# The two directions of a link run this far to either side of its middle.
_SIDE = 3.5


def text_width(text: str, size: float) -> float:
    known = "".join("MM" if unicodedata.east_asian_width(letter) in "WF" else letter for letter in text)
    font = FontProperties(family="DejaVu Sans", size=size)
    return float(text_to_path.get_text_width_height_descent(known, font, ismath=False)[0])


class Layout:
    """`centres` and `halves` are [router, (x, y)] of the name boxes; `arrows` is [link, (start, end), (x, y)]."""

    def __init__(self, network: Network) -> None:
        self.network = network
        half = _LONGEST_NAME // 2
        self.names = [n if len(n) <= _LONGEST_NAME else f"{n[: half + 1]}…{n[2 - half :]}" for n in network.routers]
        self.halves = np.array([(text_width(name, FONT_SIZE) / 2 + 7, _HEIGHT / 2) for name in self.names])
        centres = self._untangled(self._start())
        self.centres: Floats = centres - (centres - self.halves).min(axis=0) + _MARGIN
        self.size: Floats = (self.centres + self.halves).max(axis=0) + _MARGIN
        self.arrows = self._arrows()

    def _start(self) -> Floats:
        """Equal link lengths, starting from the map where there is one."""
        network = self.network
        graph = networkx.Graph()
        graph.add_nodes_from(network.routers)
        graph.add_edges_from(link.pair for link in network.links)
        known = np.array([network.positions.get(name, (np.nan, np.nan)) for name in network.routers]) * (1, -1)
        start = None
        if np.isfinite(known).all() and np.ptp(known, axis=0).all():
            shaken = (known - known.mean(axis=0)) / np.ptp(known) + np.random.default_rng(0).normal(
                0, 1e-3, known.shape
            )
            start = dict(zip(network.routers, shaken, strict=True))
        placed = np.array(list(networkx.kamada_kawai_layout(graph, pos=start).values()))
        if start is None and len(placed) > 4:
            placed = placed @ np.linalg.svd(placed - placed.mean(axis=0), full_matrices=False)[2].T
        side = 135 * math.sqrt(len(placed))
        scaled: Floats = (
            (placed - placed.min(axis=0)) / np.maximum(np.ptp(placed, axis=0), 0.3) * (1.2 * side, 0.8 * side)
        )
        return scaled

    def _untangled(self, centres: Floats) -> Floats:
        """Push boxes off the links that pass through them, and then apart until none is near another."""
        needed = self.halves[:, None] + self.halves[None] + _GAP
        order = np.sign(np.subtract.outer(*[np.arange(len(centres))] * 2))[:, :, None]
        for step in range(2000):
            apart = centres[:, None] - centres[None] + 1e-6 * order
            lacking = (needed - np.abs(apart)).clip(min=0)
            lacking *= (lacking.all(axis=2) & (order[:, :, 0] != 0))[:, :, None]
            if step >= 80 and lacking.max() < 2:
                break
            easier = np.eye(2)[lacking.argmin(axis=2)]
            centres = centres + 0.3 * (np.sign(apart) * lacking * easier).sum(axis=1)
            if step < 80:
                centres += self._off_links(centres)
            elif step % 50 == 0:
                centres *= 1.03
        return centres

    def _off_links(self, centres: Floats) -> Floats:
        tails = self.network.tails
        heads = self.network.heads
        along = centres[heads] - centres[tails]
        length = np.linalg.norm(along, axis=1) + 1e-9
        normal = along[:, ::-1] * (1, -1) / length[:, None]
        offset = centres[:, None] - centres[tails]
        position = (offset * along).sum(axis=2) / length**2
        distance = (offset * normal).sum(axis=2)
        lacking = (self.halves @ np.abs(normal).T + 10 - np.abs(distance)).clip(min=0)
        push = 0.08 * np.where(distance < 0, -lacking, lacking) * ((position > 0.05) & (position < 0.95))
        moves: Floats = push @ normal
        np.add.at(moves, tails, -push.sum(axis=0)[:, None] * normal / 2)
        np.add.at(moves, heads, -push.sum(axis=0)[:, None] * normal / 2)
        return moves.clip(-6, 6)

    def _arrows(self) -> Floats:
        tails = self.network.tails
        heads = self.network.heads
        along = self.centres[heads] - self.centres[tails]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        aside = along[:, ::-1] * (-_SIDE, _SIDE)

        def leaving(routers: np.ndarray, direction: Floats) -> Floats:
            reach = (self.halves[routers] + 2 - aside * np.sign(direction)) / np.maximum(np.abs(direction), 1e-9)
            point: Floats = self.centres[routers] + aside + direction * reach.min(axis=1, keepdims=True)
            return point

        return np.stack([leaving(tails, along), leaving(heads, -along)], axis=1)

    def place_labels(self, labels: Iterable[tuple[int, str]]) -> dict[int, tuple[float, float]]:
        """{link: the centre of its label}, first come first served. A label with no room is left out."""
        centres = list(self.centres)
        halves = list(self.halves)
        places = {}
        for link, text in labels:
            half = np.array([text_width(text, LABEL_SIZE) / 2 + 3, LABEL_SIZE * 0.7])
            start, end = self.arrows[link]
            for fraction in (0.35, 0.25, 0.45, 0.15, 0.55, 0.65, 0.75):
                centre = start + fraction * (end - start)
                inside = np.all((centre >= half) & (centre <= self.size - half))
                if inside and (np.abs(np.array(centres) - centre) > np.array(halves) + half + 1).any(axis=1).all():
                    centres.append(centre)
                    halves.append(half)
                    places[link] = (round(float(centre[0]), 1), round(float(centre[1]), 1))
                    break
        return places
