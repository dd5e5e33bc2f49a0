"""What is not measured, from what is: the state of a base, and the masses of links."""
