"""Statistics of a path or a cross-section."""
