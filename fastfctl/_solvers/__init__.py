"""The solution methods, behind one interface."""
