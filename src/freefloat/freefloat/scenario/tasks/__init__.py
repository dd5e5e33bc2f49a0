"""One module for each ``task.kind``."""
