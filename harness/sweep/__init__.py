"""Grids of topologies, demands, margins and schemes, computed cell by cell."""
