"""The simulated plant, its sensors, and the loop that closes around them."""
