"""The network file: a street network in TOML, in seconds and vehicles an hour.

entries   The tables of a file, with errors that name their place.
read      The file as `Streets`.
write     The same file with a new plan.
"""
