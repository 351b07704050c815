"""When to hatch and when to pupate, on a resource that comes and goes with the season."""
