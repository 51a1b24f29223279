"""Seemingly unrelated regressions: Zellner's, and Zellner and Lee's for categorical outcomes."""
