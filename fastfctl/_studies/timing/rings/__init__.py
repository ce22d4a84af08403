"""Plans in whole seconds for phases in rings and barriers, and for groups in several phases.

The costs of such phases depend on one another, so the unknowns are the times at which they switch.

diagram       The switching times, and the greens that they give a lane group.
elimination   The least sum, or the least maximum, of tables over whole variables.
search        The costs of a junction as such tables, and the best plan over its cycles.
webster       The critical path, and Webster's plan.
"""
