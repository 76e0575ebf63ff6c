from eegbench.report.leaderboard.document import Document  # noqa: F401
