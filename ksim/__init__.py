"""ksim."""
