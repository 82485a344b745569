"""`python -m swarmtell` is the `swarmtell` command."""

from swarmtell.cli.main import main

if __name__ == "__main__":
    main()
