"""``torsomap qualify``: guiding the tests, and writing what they show."""
