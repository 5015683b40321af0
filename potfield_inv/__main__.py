"""Run the command as ``python -m potfield_inv``."""

from potfield_inv.cli import main

if __name__ == "__main__":
    main()
