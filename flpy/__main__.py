"""``python -m flpy``: the same as the flpy command."""

from flpy.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
