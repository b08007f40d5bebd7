"""The review page: one session a tab, and the views that only review has."""
