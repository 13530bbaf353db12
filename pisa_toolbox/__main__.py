"""`python -m pisa_toolbox` is the `pisa` command."""

from pisa_toolbox.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
