"""Snapshots, and every migration."""
