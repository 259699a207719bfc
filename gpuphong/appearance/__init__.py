"""How particles look: which are drawn, and their radii, colours, opacities and shapes."""
