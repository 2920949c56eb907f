"""Model files, shock files, survey files and saved results."""
