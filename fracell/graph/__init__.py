"""The block contract, diagrams, their files and the engine."""
