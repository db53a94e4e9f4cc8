"""The long-running processes: `serve`, `demo`, `gateway` and `worker`."""
