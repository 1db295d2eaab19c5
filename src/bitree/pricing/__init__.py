"""Risk-neutral pricing (§5): on the full tree, by simulation, on the lattice and by formula."""
