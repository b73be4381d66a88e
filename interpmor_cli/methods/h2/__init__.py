"""Minimizing the H2 error on a dense model: the engine behind several methods."""
