"""The parts of ``kind: cooperative``: its settings, its closed chain and its signals."""
