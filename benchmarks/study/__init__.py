"""The simulation study of Romano, Eckley and Fearnhead's NP-FOCuS paper, run again."""
