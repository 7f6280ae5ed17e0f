"""An echelon (R, Q) policy: order batches of Q when the echelon position is at or below R.

A stage sees each sale at once, so it can order before the stage below it does. `stock` is only
where a run starts. Make it a multiple of the batch of the stage below, or the rest never moves.
"""

import serialsim as ss


class EchelonBatches(ss.Stage):
    reorder_point = 3
    quantity = 2

    def order(self, asked):
        shortfall = self.reorder_point + 1 - self.echelon_position
        batches = (shortfall + self.quantity - 1) // self.quantity
        return max(0, batches) * self.quantity
