"""What a solved network says: its plan, costs, energy, economics and checks."""
