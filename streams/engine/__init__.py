"""The engine that all drivers share (docs/architecture.md). Read `engine.py`, then `meter_windows.py`."""
