"""What a solve hands to the user: the solution object and its summary."""
