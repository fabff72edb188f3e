"""From circuits to counts on any device, and what that costs."""
