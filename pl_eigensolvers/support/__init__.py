"""What every layer uses: checks, errors, the machine's limits, progress and storage."""
