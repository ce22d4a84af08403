"""The graded rule, which serves every form."""
