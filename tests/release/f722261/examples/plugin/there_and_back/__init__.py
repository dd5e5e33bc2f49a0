"""``kind: there_and_back``: an example of a kind of task in a package of its own."""
