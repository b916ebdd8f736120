"""Which buses of a network need a closer study."""
