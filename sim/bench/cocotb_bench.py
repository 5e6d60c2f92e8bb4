"""The cocotb test module. The simulator imports it, in a folder that holds `job.json`."""

import dataclasses
import json
import pickle
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, RisingEdge, SimTimeoutError, Timer, with_timeout

from ...model.common.errors import Mismatch
from ...model.store.core_json import load_plan
from .checker import Outcome, Seen, exercise
from .scenarios import scenarios

_PERIOD = 10  # Simulator steps.
_JOB = json.loads(Path("job.json").read_text())
_OWN_CLASSES = pickle.loads(Path("classes.pickle").read_bytes())
_PLAN = load_plan("core.json")
_SCENARIOS = scenarios(_PLAN, _JOB["seed"])


def _number(handle: Any) -> int | None:
    try:
        return int(str(handle.value), 2)
    except ValueError:
        return None


def _port(dut: Any, name: str, bits: int) -> Any:
    if len(handle := getattr(dut, name, ())) != bits:
        raise AssertionError(f"{name} should have {bits} bits, and the core has {len(handle)}")
    return handle


@cocotb.test()
@cocotb.parametrize(scenario=list(_SCENARIOS))
async def regression(dut: Any, scenario: str) -> None:
    outcome = Outcome(scenario)
    try:
        await _run(dut, outcome)
    except AssertionError as error:
        outcome.failure = str(error)
    _record(outcome)


def _record(outcome: Outcome) -> None:
    with Path("outcomes.jsonl").open("a") as file:
        print(json.dumps(dataclasses.asdict(outcome)), file=file)
    if outcome.failure:
        raise AssertionError(outcome.failure)


async def _run(dut: Any, outcome: Outcome) -> None:
    inputs, outputs = (
        {name: _port(dut, name, bits) for name, bits in _JOB[side].items()}
        for side in ("inputs", "outputs")
    )
    handshakes = [outputs[name] for name in ("m_axis_tvalid", "s_axis_tready") if name in outputs]
    clock = inputs.pop("clk")
    driven = dict[str, int]()
    edge = RisingEdge(clock)
    exchange = exercise(_PLAN, _SCENARIOS[outcome.scenario], _JOB["seed"], outcome)
    pins, quiet = next(exchange)
    await Timer(_PERIOD // 2, "step")
    Clock(clock, _PERIOD, "step", impl="gpi").start(start_high=False)
    while True:
        for name, handle in inputs.items():
            if driven.get(name) != pins[name]:
                handle.value = driven[name] = int(pins[name])
        passed = 1
        if quiet > 1:
            start = get_sim_time("step")
            await Timer(1, "step")
            if not any(map(_number, handshakes[: 1 + pins["s_axis_tvalid"]])):
                await First(Timer((quiet - 1) * _PERIOD, "step"), *map(RisingEdge, handshakes))
            await edge
            passed = round((get_sim_time("step") - start) / _PERIOD)
        else:
            await edge
        seen: Seen = {name: _number(handle) for name, handle in outputs.items()}
        try:
            pins, quiet = exchange.send((seen, passed))
        except StopIteration:
            return


if _PLAN.registers:

    @cocotb.test()
    async def registers(dut: Any) -> None:
        from .bus_bench import BusBench

        outcome = Outcome("registers")
        patience = 400_000 + 100 * (
            _PLAN.drain_clocks + _PLAN.schedule.inputs * _PLAN.clocks_per_beat
        )
        await Timer(_PERIOD // 2, "step")
        Clock(dut.clk, _PERIOD, "step", impl="gpi").start(start_high=False)
        try:
            bench = BusBench(dut, _PLAN, _JOB["seed"], outcome)
            await with_timeout(bench.run(), patience * _PERIOD, "step")
        except (Mismatch, ValueError) as error:
            outcome.failure = f"registers: {error} (seed {_JOB['seed']})"
        except SimTimeoutError:
            outcome.failure = f"registers: the bus or the stream hangs (seed {_JOB['seed']})"
        _record(outcome)
