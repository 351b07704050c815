"""The style and the drawing code that the figures of all analyses share."""
