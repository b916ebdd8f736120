"""The constants of lines at any frequency, their modes, and rational fits of those. All is SI."""
