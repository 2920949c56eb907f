"""Each kind of household as its two steps, and their derivatives at the steady state."""
