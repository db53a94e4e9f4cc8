"""Sound power tests: their files, their recordings and their evaluation."""
