"""Finding leads that are swapped, inverted, copied or at the wrong gain."""
