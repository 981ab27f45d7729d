"""What users are told: translation, the labels of settings, the words for counts and distances, and `reports`."""
