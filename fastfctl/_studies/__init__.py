"""Many evaluations of a model: timing, sweeps and comparisons."""
