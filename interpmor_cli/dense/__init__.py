"""Dense algebra on first-order models of up to a few thousand states."""
