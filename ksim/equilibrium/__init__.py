"""The stationary equilibrium, the law of motion and the Krusell-Smith fixed point."""
