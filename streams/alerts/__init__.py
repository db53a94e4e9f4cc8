"""Alert rules (docs/alerts.md). They run inside the engine, so every driver raises the same alerts."""

from processors.rating.budget import Budget
from streams.alerts.messages import title, worded
from streams.alerts.records import ALERTS, BUDGETS, OPEN_ALERTS, Alert, Kind, State

__all__ = ["ALERTS", "BUDGETS", "OPEN_ALERTS", "Alert", "Budget", "Kind", "State", "title", "worded"]
