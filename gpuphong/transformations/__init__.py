"""The steps that move a trajectory's particles before they are drawn, such as unwrapping and smoothing."""
