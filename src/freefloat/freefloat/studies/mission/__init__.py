"""Servicing mission design: a parking orbit, transfers, and who serves which target when."""
