"""What the charts draw. matplotlib is only loaded once a chart is rendered."""
