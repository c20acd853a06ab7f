"""`python -m lagrange`."""

from lagrange.cli.main import main

main()
