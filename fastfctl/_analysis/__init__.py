"""Questions about one model or an array of them."""
