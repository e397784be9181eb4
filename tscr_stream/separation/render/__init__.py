"""From tracks to pieces of modes. This stage owns the position of delivery."""
