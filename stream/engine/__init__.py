"""Passes a batch through the other rooms."""
