"""Collinearity, residuals and cross-products. Numbers in, numbers out."""
