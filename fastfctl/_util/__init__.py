"""Errors, argument checks, labels, threads and type hints. Nothing here knows about queues."""
