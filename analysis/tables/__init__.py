"""Reading a table as people save it, whatever it is a table of."""
