"""Least squares on dummy variables."""
