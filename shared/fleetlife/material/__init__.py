"""Curves, mean-stress rules and damage hypotheses."""
