"""The solver of the signals that have no characteristic form: periodic ones, and patterns."""
