"""Packs shapes into the tables that every backend draws, and a shot into the job that a backend runs."""
