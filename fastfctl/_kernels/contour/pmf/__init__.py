"""The whole overflow law by FFT."""
