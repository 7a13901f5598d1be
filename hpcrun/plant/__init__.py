"""The producer's plants and rivers, with a file for each feature. It knows no auction and no offer."""
