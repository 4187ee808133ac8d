"""Drop rates: the least that any routing can lose, and what one routing loses at many loads."""
