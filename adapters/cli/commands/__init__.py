"""One file for each command, with a function of the command's name. Adding a file adds a command.

These modules import what a command needs inside its function, so that `dline --help` stays quick.
"""
