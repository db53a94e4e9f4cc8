"""The report of a sound power test."""
