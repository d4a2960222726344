"""Channels that someone sets, or that act from outside, and how the rest of their group is judged given them."""
