"""Conditioning for a review: any moment of a recording that has been analysed, without the run up to it."""
