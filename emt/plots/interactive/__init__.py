"""Plots for a browser. Python describes each as plain data, and scripts draw it with BokehJS.

A chart is a list of panels. Each has the labels of its axes and, in their units, `lines`, `boxes`,
upright `bands`, `rules`, `notes` and perhaps a `map`. Panels that are `linked` share their x axis.
"""
