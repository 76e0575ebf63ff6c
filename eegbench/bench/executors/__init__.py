"""Where and when jobs run: devices, worker processes, Slurm, and estimates of the time."""
