"""The economy around its households: shocks, prices, market clearing, and what is reported."""
