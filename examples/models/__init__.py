"""The circuits of the examples. They stand in for a simulator, and know their own poles."""
