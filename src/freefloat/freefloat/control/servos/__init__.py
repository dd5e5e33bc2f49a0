"""The servos: each turns an error from the reference into accelerations or a wrench."""
