"""``kind: mate``: bring a grip's two frames together, and close it."""
