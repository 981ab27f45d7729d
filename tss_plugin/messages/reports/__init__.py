"""What the log and the errors say of a map and a result. Unlike the words one folder up, these know the map."""
