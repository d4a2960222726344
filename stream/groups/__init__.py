"""Channels that move together: who belongs with whom, and what is learned across them."""
