"""The methods side by side: what `fastfctl compare` and the benchmarks run."""
