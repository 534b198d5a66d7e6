"""How far a sum of sizes can go, among the plans whose cost is within a limit."""
