"""Cross-products, solving, covariances and projections: arrays in, arrays out. Internal."""
