"""What a run is played on, and the loop that plays it."""
