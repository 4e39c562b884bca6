"""What is claimed: regions, their charts, the metric, and each condition once."""
