"""Run the command as ``python -m qualreg``."""

from qualreg.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
