"""Studies built on many runs: campaigns, learning and mission design."""
