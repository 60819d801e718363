"""From fused tracks to people: who has returned, who was swapped, and what is no person."""
