"""What is measured in an eigenstate once its energy is known: observables and spectra."""
