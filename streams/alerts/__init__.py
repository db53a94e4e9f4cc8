"""Alert rules (docs/alerts.md). They run inside the engine, so every driver raises the same alerts."""

from processors.rating.budget import NoiseBudget
from streams.alerts.messages import title, worded
from streams.alerts.records import ALERTS, BUDGETS, OPEN_ALERTS, Alert, AlertKind, AlertStatus

__all__ = [
    "ALERTS",
    "BUDGETS",
    "OPEN_ALERTS",
    "Alert",
    "AlertKind",
    "AlertStatus",
    "NoiseBudget",
    "title",
    "worded",
]
