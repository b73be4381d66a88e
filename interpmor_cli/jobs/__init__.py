"""The job file, and running it."""
