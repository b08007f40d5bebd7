"""Measuring an amplifier: capturing its raw channels, recognising the test signals in them, and judging it."""
