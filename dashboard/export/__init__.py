"""Figures for a paper, drawn by Matplotlib on white. Only ``exhibit`` can be imported without loading Matplotlib."""
