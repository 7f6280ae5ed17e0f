"""What it costs to earmark a depot's stock for each dealer. The paper leaves it open."""
