"""Responses, norms and optimality residuals, whichever method made the model."""
