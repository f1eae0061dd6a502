"""From step to step, and from cycle to cycle."""
