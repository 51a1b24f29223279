"""Formulas and tables to codes, numbers and weights.

    formula text --parsing.py--> Formula --sample.py--> Sample --design.py--> Design

All knowledge of dtypes, missing values and Dask is here.
"""
