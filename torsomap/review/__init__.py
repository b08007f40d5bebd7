"""A finished run opened again: its stored results, its recording, corrections, and the page that shows them."""
