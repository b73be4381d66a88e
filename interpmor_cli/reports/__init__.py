"""The files that describe a result: JSON, CSV, plots and HTML."""
