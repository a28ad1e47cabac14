"""What a plant costs and earns over its life."""
