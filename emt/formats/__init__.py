"""Files in and out. Each module is imported only when it is used."""
