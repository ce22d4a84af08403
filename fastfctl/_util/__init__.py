"""Errors, argument checks, labels and threads. Nothing here knows about queues."""
