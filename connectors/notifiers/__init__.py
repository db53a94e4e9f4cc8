"""Channels that reach people, and the scheduler that retries them. No error names a channel's address."""
