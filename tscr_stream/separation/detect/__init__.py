"""From the residual to seeds for new tracks. This stage owns the noise floor."""
