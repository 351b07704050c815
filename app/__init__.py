"""The command line, reports and the browser page."""
