"""Fits a market to option quotes, or regimes to a history of returns."""
