"""What a formula is made of. Each operation has a number, which is also the kernel's."""

ADD, SUBTRACT, MULTIPLY, DIVIDE, SMALLER, LARGER, POWER, ANGLE = range(8)
SIZE, ROOT, EXP, LOG, SIN, COS, TANH = range(8, 15)
# These hold their value through a step, and the instant at which it changes is searched for.
ABOVE, AT_LEAST, FLOOR = range(15, 18)
#: The value that its operand had at time zero.
START = 18
#: The second operand if the first is not zero, and else the third. Only that one is computed.
CHOICE = 19
