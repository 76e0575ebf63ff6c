"""Result store -> tables and the leaderboard. Nothing here trains."""
