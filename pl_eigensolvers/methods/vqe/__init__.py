"""The variational baseline."""
