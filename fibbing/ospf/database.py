"""The speaker's link-state database, and the LSAs that it originates."""

from collections.abc import Iterator, Mapping

from fibbing.ospf.lsa import FIRST_SEQUENCE, LAST_SEQUENCE, MAX_AGE, Header, Key, Lsa

REFRESH_AGE = 1800


class Database:
    """`unsent` holds the own LSAs that the neighbour has yet to acknowledge, oldest first.

    `topology_version` rises whenever what other routers say may have changed.
    """

    def __init__(self, router_id: int) -> None:
        self.router_id = router_id
        self.unsent: dict[Key, None] = {}
        self.topology_version = 0
        self._stored: dict[Key, tuple[Lsa, float]] = {}
        self._wanted: dict[Key, bytes] | None = None

    def __iter__(self) -> Iterator[Key]:
        return iter(self._stored)

    def get(self, key: Key, now: float) -> Lsa | None:
        """The stored instance at its present age."""
        if key not in self._stored:
            return None
        lsa, since = self._stored[key]
        seconds = self._ageing(lsa, now - since)
        return lsa.aged(seconds) if seconds >= 1 else lsa

    def current(self, key: Key, now: float) -> Lsa | None:
        """The instance that a received one is compared with.

        Routers forget a flushed LSA, and its originator then starts again at the first sequence number (section 14).
        So another router's flush counts for nothing, or it would beat the LSA that returns.
        """
        lsa = self.get(key, now)
        return None if lsa and lsa.header.age == MAX_AGE and key[2] != self.router_id else lsa

    def forget_others(self) -> None:
        """Without an adjacency we miss flushes, and the next exchange would bring those LSAs back into the network."""
        self._stored = {key: entry for key, entry in self._stored.items() if key[2] == self.router_id}
        self.topology_version += 1

    def want(self, bodies: Mapping[Key, bytes], now: float) -> None:
        """Originate exactly these LSAs. Only those that differ from the database are flooded."""
        self._wanted = dict(bodies)
        # New LSAs go out before old ones are flushed, so no prefix falls back in between.
        for key in [*bodies, *(key for key in self._stored if key[2] == self.router_id)]:
            self._reconcile(key, now)

    def hold(self) -> None:
        """Originate and flush nothing until the next `want`."""
        self._wanted = None
        self.unsent.clear()

    def differs(self, key: Key, header: Header) -> bool:
        """Whether the stored instance is another than `header`. Cheaper than `get`."""
        stored = self._stored[key][0].header
        return stored.sequence != header.sequence or stored.age == MAX_AGE > header.age

    def learn(self, lsa: Lsa, now: float) -> None:
        """Take in a newer instance from the neighbour.

        One of our own is left from an earlier life (section 13.4): it is kept if it still says
        what we want, and otherwise replaced or flushed.
        """
        key = lsa.header.key
        before = self.get(key, now)
        self._stored[key] = (lsa, now)
        self.unsent.pop(key, None)
        if key[2] == self.router_id:
            self._reconcile(key, now)
        elif before is None or before.body != lsa.body or MAX_AGE in (before.header.age, lsa.header.age):
            self.topology_version += 1

    def acknowledged(self, key: Key, now: float) -> None:
        self.unsent.pop(key, None)
        lsa = self.get(key, now)
        if lsa and (lsa.header.sequence, lsa.header.age) == (LAST_SEQUENCE, MAX_AGE):
            del self._stored[key]
            self._reconcile(key, now)

    def tidy(self, now: float) -> None:
        """Refresh own LSAs long before they expire, and forget those flushed a while ago."""
        self.topology_version += 1  # An LSA may have expired.
        for key, (lsa, since) in list(self._stored.items()):
            age = lsa.header.age + self._ageing(lsa, now - since)
            if self._wanted and key in self._wanted:
                self._reconcile(key, now)
            # Our own flush is remembered for a while, so that its successor gets a higher number.
            elif age >= MAX_AGE + 300 and key not in self.unsent:
                del self._stored[key]

    def alive(self, now: float) -> Iterator[Lsa]:
        """The LSAs that are neither flushed nor expired, at the age at which they were stored."""
        stored = self._stored.values()
        return (lsa for lsa, since in stored if lsa.header.age + self._ageing(lsa, now - since) < MAX_AGE)

    def _ageing(self, lsa: Lsa, seconds: float) -> float:
        """By how much an LSA ages in that time. Our own always do, as other routers need them refreshed."""
        return 0 if lsa.header.do_not_age and lsa.header.advertising_router != self.router_id else seconds

    def _reconcile(self, key: Key, now: float) -> None:
        if self._wanted is None:
            return
        current = self.get(key, now)
        body = self._wanted.get(key)
        if current is None:
            if body is not None:
                self._originate(Lsa.build(key, FIRST_SEQUENCE, body), now)
        elif body is None or current.header.sequence == LAST_SEQUENCE:
            # The last sequence number must be flushed before the first is used again (12.1.6).
            if current.header.age < MAX_AGE or (body is not None and key not in self.unsent):
                # Under the old number, FRR 8 stops repeating a flush that a neighbour dropped for coming too soon.
                sequence = min(current.header.sequence + 1, LAST_SEQUENCE)
                self._originate(Lsa.build(key, sequence, current.body).aged(MAX_AGE), now)
        elif current.body != body or current.header.age >= REFRESH_AGE:
            self._originate(Lsa.build(key, current.header.sequence + 1, body), now)

    def _originate(self, lsa: Lsa, now: float) -> None:
        self._stored[lsa.header.key] = (lsa, now)
        self.unsent[lsa.header.key] = None
