"""The one-line diagram. Places are complex numbers, in inches, and y runs up the page."""
