from eegbench.report.leaderboard import page  # noqa: F401
