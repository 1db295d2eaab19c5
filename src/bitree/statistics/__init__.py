"""Fits to a price history (§4.1), and the patterns of its ups and downs (§7)."""
