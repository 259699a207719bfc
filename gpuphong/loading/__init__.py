"""From what the user names to a scene whose files are open, and to its transformed timesteps."""
