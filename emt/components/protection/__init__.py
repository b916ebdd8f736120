"""What measures a current, and acts on it."""
