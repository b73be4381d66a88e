"""Model order reduction by rational interpolation."""

__version__ = "0.1.0"
