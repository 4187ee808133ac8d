"""Shares over fixed tunnels that are learned from traffic by stochastic gradient descent, with no linear program."""
