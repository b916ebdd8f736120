"""Is a breaker adequate? The worst that any fault at one place asks of it."""
