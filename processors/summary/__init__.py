"""Minute summaries: measurements alone, in a form that merges in any order.

New readings pass through `coverage.claim`, which drops time that is already covered; `minutes.summarise`,
which adds them up by minute; and `packing.pack`, which gives the bytes that a store keeps.
"""
