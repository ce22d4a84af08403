"""The implementation of `fastfctl.approx`."""
