"""Rates stored summaries over a range of dates, and changes nothing. Read `site.py` first."""
