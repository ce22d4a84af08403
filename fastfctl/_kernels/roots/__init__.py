"""The zeros of z^g - A(z) in the unit disk, and the sums and products over them."""
