"""Reading what users write: text in any common encoding, YAML, and checked settings."""
