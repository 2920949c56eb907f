"""Decision rules, given prices and beliefs."""
