"""From a URDF to one symbolic model, and its numeric face, ``Robot``."""
