"""Step 6: check that the lines that were read are the lines that the source holds."""
