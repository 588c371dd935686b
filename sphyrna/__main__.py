"""``python -m sphyrna``."""

from sphyrna.cli.main import main

main()
