"""From precoders and signals to rates, powers and rows."""
