"""Small random Amaranth designs, of everything that the writer knows."""

import operator
import random

from amaranth.hdl import Array, Cat, Const, EnableInserter, Module, Mux, ResetInserter, Shape, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, Record, constant, noted

BINARY = [getattr(operator, name) for name in "add sub mul and_ or_ xor eq ne lt le gt ge".split()]
UNARY = [operator.neg, operator.invert, abs, Value.any, Value.all, Value.xor, Value.bool, Value.as_unsigned]


class RandomPart(Part):
    """A random design."""

    def __init__(self, seed, depth=1):
        self.dice, self.depth, self.title = random.Random(seed), depth, f"part{seed}"
        ports = {f"in{at}": (In(self.shape()), "an input") for at in range(3)}
        super().__init__(ports | {f"out{at}": (Out(self.shape()), "an output") for at in range(3)})

    def shape(self):
        return Shape(self.dice.choice([1, 1, 2, 3, 5, 8, 13, 33]), self.dice.random() < 0.4)

    def constant(self):
        value, shape = self.dice.choice([0, 1, -1, self.dice.getrandbits(40)]), self.shape()
        name = self.dice.choice([None, None, "LIMIT", "WIRE0", "END"])  # the last two clash with a net and a keyword
        return constant(name, value, "a constant", shape) if name else Const(value, shape)

    def part_of(self, value):
        start = self.dice.randrange(len(value))
        return value[start : self.dice.randint(start + 1, len(value))]

    def pattern(self, width):
        return "".join(self.dice.choice("01-") for _ in range(width))

    def value(self, known, depth=3):
        dice = self.dice
        if not depth or dice.random() < 0.15:
            return self.constant() if dice.random() < 0.2 else dice.choice(known)
        a, b, c = (self.value(known, depth - 1) for _ in range(3))
        result = dice.choice([
            *[lambda: dice.choice(BINARY)(a, b)] * 6,
            *[lambda: dice.choice(UNARY)(a)] * 2,
            lambda: self.part_of(a),
            lambda: a.as_signed(),
            lambda: Cat(a, b[:0], c),
            lambda: Mux(a, b, c),
            lambda: a[0].replicate(dice.randint(1, 4)),
            lambda: dice.choice([a.shift_left, a.rotate_left, Cat(a, a).as_signed().shift_right])(dice.randrange(3)),
            lambda: a.matches(self.pattern(len(a))),
            lambda: Array([b, c, ~b, 1])[Cat(a, c)[:2]].as_value(),
            lambda: Array(self.constant() for _ in range(4))[Cat(a, c)[:2]].as_value(),
        ])()  # fmt: skip
        return result if len(result) <= 70 else result[:70]

    def statements(self, m, domain, targets, known, depth=2):
        for _ in range(self.dice.randint(1, 3)):
            kind = self.dice.random() if depth else 0
            if kind < 0.6:
                target = self.dice.choice([lambda x: x, self.part_of])(
                    Cat(self.dice.sample(targets, min(2, len(targets))))
                )
                m.d[domain] += target.eq(self.value(known))
            elif kind < 0.85:
                for branch in [m.If, m.Elif, lambda _: m.Else()][: self.dice.randint(1, 3)]:
                    with branch(self.value(known, 2).as_unsigned()):
                        self.statements(m, domain, targets, known, depth - 1)
            else:
                test = self.value(known, 1)[:3]
                with m.Switch(test):
                    for patterns in self.dice.sample([1, 1, 2, 0], 3):
                        with m.Case(*(self.pattern(len(test)) for _ in range(patterns))):
                            self.statements(m, domain, targets, known, depth - 1)
                    with m.Default():
                        self.statements(m, domain, targets, known, depth - 1)

    def signal(self, name):
        shape = self.shape()
        if self.dice.random() < 0.3:
            return Signal(Record(low=(shape, "a field"), high=(self.shape(), "another")), name=name).as_value()
        signal = Signal(shape, name=name, init=Const(self.dice.getrandbits(40), shape).value)
        return noted(signal, self.dice.choice(["", "a net"]))

    def elaborate(self, platform):
        m = Module()
        registers = [self.signal(name) for name in ("begin", "signal", "Begin")]  # names that must give way
        known = [self.in0, self.in1, self.in2, *registers]
        for at in range(3):
            wire = self.signal(f"wire{at}")
            self.statements(m, "comb", [wire], known)
            known = [*known, wire]
        if self.depth:
            child = RandomPart(self.dice.randrange(1000, 1 << 20), self.depth - 1)
            m.submodules.child = self.dice.choice([EnableInserter, ResetInserter])(self.in0[0])(child)
            m.d.comb += [port.eq(self.value(known, 1)) for port in (child.in0, child.in1, child.in2)]
            known += [child.out0, child.out1, child.out2]
        with m.If(self.value(known, 1).as_unsigned()):
            m.d.sync += [register.eq(self.value(known)) for register in registers]
        self.statements(m, "sync", registers, known)
        m.d.sync += self.out0.eq(self.value(known))
        m.d.comb += self.out1.eq(Cat(known[3:]).xor() + self.value(known))
        self.statements(m, "comb", [self.out2], known)
        return m
