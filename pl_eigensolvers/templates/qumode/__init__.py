"""Inverse iteration with a qumode, or with a momentum grid in its place."""
