"""Single-phase parts between two nodes."""
