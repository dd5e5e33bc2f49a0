"""``kind: demate``: open a grip, and back out."""
