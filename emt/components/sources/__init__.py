"""What feeds a network with no rotor: grids and inverters."""
