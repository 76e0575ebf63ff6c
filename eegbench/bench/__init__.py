"""From a request to stored results, in one pass. `run.py` takes the steps in this order.

1. `request` and `config`: the options that the user gave, the benchmark files and the profiles.
2. `plan.selection`: the entries of the benchmarks' tables that those options choose.
3. `plan.cells`: each entry on each of its data sets, with every setting worked out.
4. `plan.jobs`: the fits and evaluations that fill the cells, and their keys.
5. `executors`: run the jobs that the store lacks, on this machine or through Slurm.

A data set that is not on disk is fetched and planned when its first job is due.

This package only decides which jobs run, and where. What a job does is in `eegbench.scoring`.
"""
