"""What users' values mean, and guesses at their mistakes. Steps, files and Kafka share these."""
