"""Solutions that share no code with the package, to check it against."""
