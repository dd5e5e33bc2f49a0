"""``freefloat identify``: a model from recordings, as a URDF, a scenario's keys and a report."""
