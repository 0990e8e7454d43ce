"""Searches and samplers for a function g(u) of standard-normal points. Nothing here is public."""
