"""Ranking methods on the user's own data. See docs/methods/trust.md."""
