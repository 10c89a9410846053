"""Runs the command for `python -m tcloop`."""

from tcloop.main import main

if __name__ == "__main__":
    main(prog_name="tcloop")
