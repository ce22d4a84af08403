"""The enumeration of lattice paths, for a plain signal that a `Pattern` feeds."""
