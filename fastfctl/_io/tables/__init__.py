"""Tables as people save them: `read.read_table` and `write.write_table`."""
