"""The book: lessons, results, manual and reference as one static site, built by Sphinx and MyST-NB."""
