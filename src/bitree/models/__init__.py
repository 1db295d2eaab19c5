"""The information tree, the bond and stock on it, and the price processes (§2 to §4)."""
