"""Plants and what surrounds them."""
