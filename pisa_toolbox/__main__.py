"""The entry point of ``pisa`` and of ``python -m pisa_toolbox``."""

from pisa_toolbox.base.interrupt import quiet_if_command

with quiet_if_command():
    from pisa_toolbox.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
