"""The corrections for the background (K1), the environment (K2) and the atmosphere."""
