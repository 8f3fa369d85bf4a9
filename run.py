"""`python run.py ARGS` in a checkout is `reliab ARGS`."""

from reliab.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
