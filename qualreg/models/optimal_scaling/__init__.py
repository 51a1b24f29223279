"""MORALS and CORALS: regression and canonical analysis with optimal scaling."""
