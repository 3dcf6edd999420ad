"""Records to batches of events, and predictions back into records."""
