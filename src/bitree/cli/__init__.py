"""The `bitree` command: arguments, running the notebooks, and the report."""
