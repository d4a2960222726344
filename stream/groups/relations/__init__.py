"""The detector that holds each channel against what the others in its group imply."""
