"""Compiled kernels: floats and arrays in, numbers and errors out. They never raise or warn."""
