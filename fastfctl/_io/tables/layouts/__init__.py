"""The ways in which a table is laid out, each brought to one header and a row for each record.

`find.find_table` tries them: a header of one row or of two (`stacked`), columns that repeat for AM
and PM (`cases`), and lane groups side by side (`wide`).
"""
