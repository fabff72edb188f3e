"""What is solved: Hamiltonians, problems, models and file readers."""
