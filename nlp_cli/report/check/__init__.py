"""What `nlp check` shows."""
