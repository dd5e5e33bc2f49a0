"""What a run leaves: its metrics, its folder, its bag and its report."""
