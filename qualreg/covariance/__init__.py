"""One class for each `cov_type`."""
