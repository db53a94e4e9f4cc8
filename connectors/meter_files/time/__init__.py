"""When each row was measured, and for how long."""
