"""Mutation testing of the rating: `make mutate`.

The operators are mutmut's. Its runner is not used, as it skips tables, constants and decorated functions.
"""
