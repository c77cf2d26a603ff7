"""Facts, results, the market clock, rounding and rule editions."""
