"""Alerts and scheduled reports on their way to people."""
