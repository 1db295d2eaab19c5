"""`python -m bitree` is the `bitree` command."""

from bitree.cli.main import main

main(prog_name="bitree")
