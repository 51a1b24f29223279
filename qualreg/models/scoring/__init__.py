"""Rubinfeld's scale for a nominal outcome."""
