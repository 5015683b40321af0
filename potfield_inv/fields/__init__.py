"""The physics: each operation as a response to wavenumber."""
