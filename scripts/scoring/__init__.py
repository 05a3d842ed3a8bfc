"""Scores baleen on cases with known answers. The cases are taken by path."""
