"""The description of a study: its checks, its keys, and its file."""
