"""Reading a run's checks."""


def failed_checks(run):
    return [each.name for each in run.checks if not each.passed]


def check(run, name):
    """The only check of this name."""
    (found,) = (each for each in run.checks if each.name == name)
    return found
