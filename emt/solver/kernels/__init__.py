"""The compiled code. It allocates nothing: the engine hands it every array."""
