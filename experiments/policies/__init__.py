"""How much other ordering policies save over the best base stock. The paper leaves it open."""
