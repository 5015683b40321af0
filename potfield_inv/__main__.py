"""Run the command as ``python -m potfield_inv``."""

from potfield_inv.cli import program

if __name__ == "__main__":
    program()
