"""Multiple classification analysis."""
