from eegbench.report.leaderboard.cell_view import command  # noqa: F401
