"""What a block declares. The document, planning and the engine all stand on it."""
