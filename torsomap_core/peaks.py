"""Where a sampled peak lies between its samples."""


def peak_shift(before: float, peak: float, after: float) -> float:
    """In samples from the middle one to the top of the parabola through all three; 0 if that one is not the highest."""
    return (after - before) / (2 * (2 * peak - before - after)) if peak > max(before, after) else 0.0
