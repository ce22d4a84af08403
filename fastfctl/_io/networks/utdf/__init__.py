"""Synchro's export format, the Universal Traffic Data Format, as a street network.

sections      The file as cells, by section, node, record and column.
controllers   Each controller's cycle, and the times of its phases.
approaches    The movements of a node, and the lane groups that carry them.
greens        A lane group's effective greens.
roads         The roads between the nodes.
links         The links between lane groups, balanced against the counts.
read          All of it, as `Streets`.
rules         What a new plan must keep of each controller.
write         The same file with a new plan.
"""
