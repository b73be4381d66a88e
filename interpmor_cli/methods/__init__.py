"""One module for each reduction method: from a problem and typed options to a reduction."""
