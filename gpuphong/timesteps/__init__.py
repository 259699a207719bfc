"""Particles at one moment, as a table of arrays, and trajectories of such timesteps."""
