"""Simulators: from rules and shocks to a path of aggregates and cross-sections."""
