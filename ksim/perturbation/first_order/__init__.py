"""The linear solution: as a state space (Reiter), and as a Jacobian of whole paths."""
