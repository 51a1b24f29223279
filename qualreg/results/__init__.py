"""What a fit hands to the user, and the statsmodels contract."""
