"""Extra parts of a report: a module named after a ``task.kind`` defines ``add(page, runs)``.

``runs`` maps labels to Results, and the first is of that kind.
"""
