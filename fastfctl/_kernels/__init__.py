"""Compiled kernels: floats and arrays in, numbers and error estimates out. They never raise or warn."""
