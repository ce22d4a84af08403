"""φ of any form, on the real axis and on a circle."""
