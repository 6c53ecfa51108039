"""The public jobs on results: open, export, import and compare."""
