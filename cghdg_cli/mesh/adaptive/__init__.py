"""Local refinement: simplices that are bisected where needed, and thin layers along edges."""
