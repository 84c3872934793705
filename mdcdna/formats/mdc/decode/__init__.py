"""From a run's bodies to archives, and what the run showed."""
