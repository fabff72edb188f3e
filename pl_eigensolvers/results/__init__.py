"""Answers, and how they are printed, drawn and saved."""
