"""From a formula and a table to codes, numbers, weights and labels. Internal."""
