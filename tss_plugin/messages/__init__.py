"""The words of all messages: their translation, the labels of settings, and counts and distances in them."""
