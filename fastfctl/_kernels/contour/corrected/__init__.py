"""The corrected rule: the fast path for Panjer laws at a fixed cycle."""
