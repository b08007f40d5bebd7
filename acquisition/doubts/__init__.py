"""Checks of the input: filters upstream, steady interference, and a rate or gain that no heart fits."""
