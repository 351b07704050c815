"""One cage as a Mesa model, whose agents are views of its rows."""
