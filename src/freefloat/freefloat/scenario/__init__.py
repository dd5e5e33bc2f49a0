"""The scenario file, and building and running what it describes."""
