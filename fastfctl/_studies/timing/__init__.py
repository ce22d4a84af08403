"""Signal timing: how a cycle is shared between phases, and how long it should be."""
