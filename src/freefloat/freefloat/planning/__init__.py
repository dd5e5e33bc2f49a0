"""References for the controllers to follow."""
