"""Cost, replacements, failures and downtime for the coming years, with ranges."""
