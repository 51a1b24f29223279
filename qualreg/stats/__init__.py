"""Tests, diagnostics and resampling on top of a fit. Internal."""
