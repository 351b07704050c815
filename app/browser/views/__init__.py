"""Pictures of a run, as SVG. What a cage holds decides which of them it gets."""
