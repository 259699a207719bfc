"""What is true of particles whatever their file or look: elements, neighbours, molecules and chains."""
