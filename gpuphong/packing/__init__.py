"""Shapes -> the tables that every backend draws, and a shot -> the job that a backend runs."""
