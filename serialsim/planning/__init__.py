"""A planner's questions: what past demand says, and what service is worth its cost."""
