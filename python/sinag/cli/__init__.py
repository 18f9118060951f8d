"""The command line: arguments, messages and progress bars, with a module per command."""
