"""Tests, contrasts, stages, prediction and resampling, for any model. Numbers in, numbers out."""
