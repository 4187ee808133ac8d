"""Readers and writers of topologies, demands and routings."""
