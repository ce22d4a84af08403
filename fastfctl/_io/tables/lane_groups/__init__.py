"""What a table of lane groups means, beyond the numbers in its cells.

A column that would change the answer is used, with a notice (`flows`, `timing`, `optional`), or is
named as unused (`unused`). A value of an implausible size is questioned (`doubts`). A row that is
not traffic is carried through (`asides`). `read.read_lane_groups` is the way in.
"""
