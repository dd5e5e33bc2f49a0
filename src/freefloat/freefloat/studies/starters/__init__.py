"""The first scenarios that ``freefloat new`` writes. Each is flown before it is written."""
