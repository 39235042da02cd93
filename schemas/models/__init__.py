"""The pandera model of each input table: the one place where its columns are defined."""
