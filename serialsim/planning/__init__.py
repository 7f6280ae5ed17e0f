"""A planner's questions: what a log says, and what service is worth its cost."""
