"""Stock-recruit curves, and fitting them."""
