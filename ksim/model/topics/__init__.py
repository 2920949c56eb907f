"""A model's parameters by topic. Each topic has its fields, their ranges, and the rules for which ones count."""
