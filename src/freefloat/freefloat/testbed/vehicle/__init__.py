"""The guards of the vehicle, as ``arm`` has those of the arm."""
