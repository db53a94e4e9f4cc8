"""The report of the permitted sound power of machines in a room."""
