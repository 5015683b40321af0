"""The physics: each operation is a response to wavenumber."""
