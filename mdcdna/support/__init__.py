"""What every layer needs: errors, atomic writes, progress, text and threads."""
