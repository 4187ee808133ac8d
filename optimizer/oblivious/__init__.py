"""Routings over tunnels with the least worst case: a descent on path shares and prices, which adds its own paths.

`robust` is the scheme `oblivious`, and `envelope` is `cope`. Both take the steps of `descent` over the arrays of
`paths`. The words price, batch and inverse temperature are defined in `optimizer.descent.ratio`.
"""
