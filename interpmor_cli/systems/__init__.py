"""Immutable models, and the scalar expressions that weight their matrices."""
