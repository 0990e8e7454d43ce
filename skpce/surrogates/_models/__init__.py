"""What a fit leaves behind to predict with, and the ways in which such models combine."""
