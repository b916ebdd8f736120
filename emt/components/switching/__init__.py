"""What opens and closes."""
