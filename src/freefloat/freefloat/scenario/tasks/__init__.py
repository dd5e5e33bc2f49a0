"""A released import path, which stands outside the layers.

A module that a user puts on this package's path, and that defines ``TASK``, is a kind of task.
"""
