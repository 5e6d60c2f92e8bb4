"""Claims about a clock or two from any state, so they hold for a core of any kind and size."""

from collections.abc import Mapping

from ...gateware.output.axi import RESETS, ports
from ...model.common.errors import Mismatch
from ...model.common.words import whole_bytes
from ...model.core.plan import Plan
from .landmarks import landmarks
from .literals import Bits, Logic
from .symbolic import Simulation, read_netlist


class Machine:
    """A core's Verilog with symbols on its inputs. Methods raise `Mismatch` if a claim is false."""

    def __init__(self, plan: Plan, verilog: str) -> None:
        self.plan = plan
        self.logic = Logic()
        self.named = landmarks(plan)
        self.simulation = Simulation(read_netlist(verilog, plan.name), self.logic)
        self._inputs = [port for port in ports(plan) if port.is_input]
        self._nets = {role: self.simulation.nets_of(names) for role, names in self.named.items()}
        self.transient = self._nets.get("transient", set())
        self._first_inputs = self.inputs(rst=0)
        power_up = self.simulation.registers
        self.simulation.clock(self._first_inputs)
        self._after_power_up = self.simulation.registers
        self.simulation.load(power_up)
        for _ in range(2):
            self.simulation.clock(self.idle())
        held = self.simulation.registers
        self._rest = {net: held[net] for net in self._nets.get("resting", ())}

    def inputs(self, **known: int) -> dict[str, Bits]:
        """Anything on every input, but for the single bits that are given."""
        free = {port.name: self.simulation.unknowns(port.bits) for port in self._inputs}
        return free | self.pins(**known)

    def pins(self, rst: int, **known: int) -> dict[str, Bits]:
        """`rst` is 1 for a reset, whichever level the port takes."""
        level = self.plan.design.spec.reset
        known[RESETS[level]] = rst ^ (level == "low")
        return {name: (bit,) for name, bit in known.items()}

    def idle(self, **known: int) -> dict[str, Bits]:
        valids = {port.name: 0 for port in self._inputs if port.name.endswith("valid")}
        return self.inputs(**{"rst": 0} | valids | known)

    @property
    def is_drained(self) -> bool:
        return self._rest.items() <= self.simulation.registers.items()

    def _same(self, wanted: Mapping[int, int], spared: set[int], fault: str) -> None:
        wrong = {
            net for net, bit in self.simulation.registers.items() if bit != wanted[net]
        } - spared
        if wrong:
            names = [name for name, nets in self.simulation.names.items() if wrong & set(nets)]
            raise Mismatch(f"{', '.join(names[:3]) or 'a register'} {fault}")

    def reset(self) -> None:
        """Reset the core from any state at all."""
        self.simulation.forget()
        self.simulation.clock(self.inputs(rst=1))

    def prove_reset(self) -> str:
        self.reset()
        self.simulation.clock(self._first_inputs)
        spared = self.transient | self._nets.get("unreset", set())
        self._same(self._after_power_up, spared, "can keep a value through a reset")
        kept = "RAMs and shift registers" if self.plan.shift_registers else "RAMs"
        return (
            "from any state, for every register but those of data in flight; "
            f"{kept} are not cleared"
        )

    def prove_idle(self) -> str:
        self.simulation.forget()
        self.simulation.load(self._rest)
        before = self.simulation.registers
        seen = self.simulation.clock(self.idle())
        self._same(before, self.transient, "can change while the core is idle")
        if self.simulation.wrote or seen["m_axis_tvalid"] != (0,):
            raise Mismatch("an idle core can write a RAM or give an output")
        return "from any state with its flags at rest, for RAMs and all but data in flight"

    def prove_entry(self) -> str:
        spec = self.plan.design.spec
        simulation = self.simulation
        inverted = bool(self.named["inverted_entry"])
        names = self.named["inverted_entry" if inverted else "entry"]
        assert len(names) == self.plan.design.takes.lanes * self.plan.design.takes.parts
        # A decimated Q needs only every other lane, and Yosys drops a register that nothing reads.
        kept = [(at, name) for at, name in enumerate(names) if name in simulation.names]
        if not kept:
            raise Mismatch("nothing reads the accepted samples")
        stride = whole_bytes(self.plan.design.takes.bits)
        run = self._nets.get("run", set())
        pausing = self._nets.get("pausing", set())
        for running in (1, 0) if spec.backpressure else (1,):
            simulation.forget()
            simulation.load(dict.fromkeys(run, running) | dict.fromkeys(pausing, 0))
            before = simulation.registers
            inputs = self.inputs(rst=0, s_axis_tvalid=1)
            seen = simulation.clock(inputs)
            after = simulation.registers
            for at, name in kept:
                nets = simulation.names[name]
                *low, top = inputs["s_axis_tdata"][at * stride :][: self.plan.design.takes.bits]
                sample = [bit ^ inverted for bit in (*low, top ^ spec.offset_binary)]
                if [after[net] for net in nets] != (
                    sample if running else [before[net] for net in nets]
                ):
                    raise Mismatch(f"{name} can hold something other than the accepted sample")
            if not running and seen["s_axis_tready"] != (0,):
                raise Mismatch("a sample can be accepted while the core is stalled")
        but = " but the pause after a packet" if pausing else ""
        return f"from any state{but}, for all inputs; a stall keeps it there"
