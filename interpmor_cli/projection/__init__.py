"""Bases, projection, and the surrogate that stands in for a large model."""
