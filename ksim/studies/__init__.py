"""Work made of many solves."""
