"""False alerts, faults caught and incidents on a simulated fleet. docs/evidence/fleet.md has the method."""
