"""A file of motion capture as a run: what is measured in it, and its folder."""
