"""The data folder: one folder a bracket, which is the truth, and an index of them."""
