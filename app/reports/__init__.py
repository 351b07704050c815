"""What each command puts in its report."""
