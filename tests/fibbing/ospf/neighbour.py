"""A speaker in the place of the router."""

from fibbing.ospf.database import Database
from fibbing.ospf.speaker import Speaker


class _LastingDatabase(Database):
    def forget_others(self):
        """A router keeps every LSA when an adjacency ends."""


class Neighbour(Speaker):
    def __init__(self, router_id, *arguments, **options):
        super().__init__(router_id, *arguments, **options)
        self.database = _LastingDatabase(int(router_id))
