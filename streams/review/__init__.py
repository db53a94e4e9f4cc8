"""Rates stored summaries over a range of dates, and changes nothing. Start at `site.review`."""
