"""What a user declares: parameters, a system and a scenario."""
