"""The base's flight with a tumble, to a station that turns with the target."""
