"""The compiled inner loop: one small machine, which runs any claim on blocks of cells."""
