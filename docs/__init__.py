"""The manual, and the scripts that keep it true."""
