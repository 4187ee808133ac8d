"""Gradient descent on a smoothed bound of the performance ratio. These modules need Numba, which is slow to load.

Read `ratio` first: it defines the bound, and the words price, batch and inverse temperature. `objective` applies it to
splits inside DAGs, and `joint` minimises it with `lbfgs`. `prices` turns its prices into proofs, `reorient` changes the
DAGs, and `kernel` holds the compiled loops.
"""
