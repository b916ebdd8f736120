"""Times emt beside other open simulators: `python -m benchmarks`."""
