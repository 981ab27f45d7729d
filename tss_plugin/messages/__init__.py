"""What users are told: translation, labels, the words for counts and distances, and the `reports`."""
