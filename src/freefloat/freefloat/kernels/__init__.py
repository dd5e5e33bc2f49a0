"""Symbolic functions as cached native code."""
