"""The conditions that raise and resolve alerts."""
