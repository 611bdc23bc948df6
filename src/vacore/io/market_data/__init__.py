"""Option quotes and a fund's history, which markets are fitted to."""
