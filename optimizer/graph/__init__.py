"""What follows from the links alone: DAGs, distances, readings of a routing's loads, and the time that a step takes."""
