"""Factor once, solve many times. Nothing here knows of model reduction."""
