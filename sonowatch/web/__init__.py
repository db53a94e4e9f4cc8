"""The HTTP routes that need the site file, and the built-in page."""
