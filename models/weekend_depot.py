"""A depot that ships nothing at weekends. That is known ahead, so quotes stay exact."""

import serialsim as ss


class WeekendDepot(ss.Stage):
    """Time is in days, and time 0 is the start of a Monday."""

    open_days = 5

    def release_time(self, ready, ahead, draw):
        week, day = divmod(ready, 7)
        return ready if day < self.open_days else 7 * (week + 1)
