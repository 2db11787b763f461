"""Self-contained HTML reports, and the tables that the terminal shares with them."""
