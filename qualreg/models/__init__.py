"""The models and their results. Import them from `qualreg` itself."""
