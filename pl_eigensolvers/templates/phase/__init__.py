"""Phase estimation and its tapers."""
