"""Host types under one parasitoid (Kon & Takeuchi 2001)."""
