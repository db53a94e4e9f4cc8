"""The engine that all drivers share (docs/architecture.md). Start at `engine.Engine`."""
