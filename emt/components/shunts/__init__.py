"""What hangs from a bus or a star point."""
