"""The framework's side of a supervisor: its answers checked, and the ledger."""
