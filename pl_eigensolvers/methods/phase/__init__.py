"""Methods that read energies from a phase register."""
