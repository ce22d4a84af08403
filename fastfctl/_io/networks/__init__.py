"""The files of street networks, and of their plans.

files        The public functions, which tell the formats apart.
toml         The project's own network file.
utdf         Synchro's export.
sumo         SUMO's networks, with their traffic.
dispersion   How far platoons spread where a file does not say.
"""
