"""`python -m protocol_sim`."""

from protocol_sim.cli import main

if __name__ == "__main__":
    main()
