"""Devices and hardware targets: what each takes, and how it is opened."""
