"""emt's own result files."""
