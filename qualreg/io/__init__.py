"""Files to DataFrames. Import `read_data` from `qualreg` itself."""
