"""The `streamrecal` command."""
