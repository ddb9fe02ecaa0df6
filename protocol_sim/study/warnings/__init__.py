"""What a user must know before trusting a run's numbers."""
