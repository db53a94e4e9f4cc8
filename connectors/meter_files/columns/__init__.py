"""Which column holds which level, band or mark."""
