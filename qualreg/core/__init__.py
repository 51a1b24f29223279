"""Rows, cross-products and solving: arrays in, arrays out."""
