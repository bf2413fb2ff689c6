"""A steady sequence: one scale, balance and response, without flicker or pumping."""
