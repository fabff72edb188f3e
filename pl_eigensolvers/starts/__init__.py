"""Where a run begins: choosing its start states, and the circuits that prepare them."""
