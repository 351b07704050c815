"""One module for each command, named for it, with a function `command`.

`bruchid --help` imports them all, so each imports its heavy libraries inside that function.
"""
