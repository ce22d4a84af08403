"""The measures: numbers for each point of a model.

A `measure.Measure` describes one, and `driver` evaluates any of them: it handles labels,
broadcasting, chunks, threads, limits and warnings. Each other module holds a family of measures
with its public functions.
"""
