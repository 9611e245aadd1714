"""Power simulations: plans, their tasks, checkpoints and study files."""
